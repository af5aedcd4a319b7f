import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { installInto } from '../../support/install.js'
import { node, root, tempFolder } from '../../support/processes.js'

const NEIGHBOURS = [
  '@fastify/multipart',
  '@fastify/reply-from',
  '@fastify/swagger',
  '@fastify/swagger-ui',
  'fastify',
  'fastify-plugin',
  'find-my-way',
  'jest-environment-jsdom',
  'undici',
  'whatwg-fetch'
]

// Fastify's `inject` needs the first of these, and Swagger UI the second. They come only as ES
// modules, so with or without our package, an app must convert them or hold them to old versions.
const ESM_ONLY = ['cookie', 'content-disposition']

/**
 * Makes an app with no settings for Jest, and with the files of the folder `fixtures`. The result
 * runs Jest there.
 */
export function jestProject(t, fixtures, { convertsNeighbours = false } = {}) {
  const cwd = tempFolder(t)
  cpSync(fixtures, cwd, { recursive: true })
  installInto(cwd, NEIGHBOURS)
  if (convertsNeighbours) convertNeighbours(cwd)

  const jest = [
    join(root, 'node_modules/jest/bin/jest.js'),
    '--runInBand',
    '--no-watchman',
    '--testTimeout=60000',
    `--cacheDirectory=${join(cwd, 'node_modules/.cache')}`
  ]
  return (args, env) => node([...jest, ...args], { cwd, env })
}

function convertNeighbours(cwd) {
  buildSync({
    entryPoints: Object.fromEntries(ESM_ONLY.map(name => [name, name])),
    absWorkingDir: root,
    // Jest takes a file of this folder in place of the package of the same name.
    outdir: join(cwd, '__mocks__'),
    bundle: true,
    platform: 'node'
  })
}
