// The released version, built from this repository's history, so that tests can run it beside today's.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import * as server from 'fastify-ash'
import * as client from 'fastify-ash/client'
import * as hashback from 'fastify-ash/hashback'
import { node, root } from './processes.js'

const COMMIT = 'fe362b8'

/** False when the release can be built, and otherwise the reason to skip. */
export const noRelease = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: root }).status !== 0 &&
  `needs git, and the released commit ${COMMIT} in the history`

/** One file as it was released. */
export const releasedFile = path => execFileSync('git', ['show', `${COMMIT}:${path}`], { cwd: root, encoding: 'utf8' })

/** What `fastify-ash`, `fastify-ash/client` and `fastify-ash/hashback` export. */
export const today = { ...hashback, ...server, ...client, isRelease: false }

let building

/** The same, of the release. A process builds it once, with no download. */
export function released () {
  return building ??= build()
}

async function build () {
  const folder = mkdtempSync(join(tmpdir(), 'fastify-ash-released-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  const archive = execFileSync('git', ['archive', COMMIT, 'src', 'package.json', 'tsconfig.json'], { cwd: root, maxBuffer: Infinity })
  execFileSync('tar', ['-xf', '-'], { cwd: folder, input: archive })
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction')

  // Its types were checked when it was released, and checking takes most of the compiler's time.
  const { code, stdout, stderr } = await node(['node_modules/typescript/bin/tsc', '--noCheck', '--declaration', 'false'], { cwd: folder })
  if (code !== 0) throw new Error(`The release did not build:\n${stdout}${stderr}`)
  const load = path => import(pathToFileURL(join(folder, 'dist', path)))
  return { ...await load('hashback/index.js'), ...await load('index.js'), ...await load('client/index.js'), isRelease: true }
}
