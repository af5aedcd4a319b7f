// The released versions, built from this repository's history, so that tests can run them beside
// today's.
import { execFileSync, spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import * as server from 'fastify-ash'
import * as client from 'fastify-ash/client'
import * as hashback from 'fastify-ash/hashback'
import { root, tsc } from './processes.js'

/** What `fastify-ash`, `fastify-ash/client` and `fastify-ash/hashback` export. */
export const today = { ...hashback, ...server, ...client, isRelease: false }

class Release {
  #commit
  #building

  constructor(name, commit) {
    this.name = name
    this.#commit = commit
    const lookup = spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root })
    /** False when the release can be built, and otherwise the reason to skip. */
    this.skip = lookup.status !== 0 && `needs git, and the released commit ${commit} in the history`
  }

  /** The text of one file as it was released. */
  read(path) {
    return execFileSync('git', ['show', `${this.#commit}:${path}`], { cwd: root, encoding: 'utf8' })
  }

  /** A module of the release's `dist` or `test/support`. A process builds each release once. */
  async import(path) {
    this.#building ??= build(this.#commit)
    return import(pathToFileURL(join(await this.#building, path)))
  }

  /** What `today` holds, as it was released. */
  async load() {
    return {
      ...(await this.import('dist/hashback/index.js')),
      ...(await this.import('dist/index.js')),
      ...(await this.import('dist/client/index.js')),
      isRelease: true
    }
  }
}

export const firstRelease = new Release('the first release', 'fe362b8')
/** Added books, voiding, idempotent routes, signed headers and uploads. */
export const secondRelease = new Release('the second release', '2d17c9c')
export const RELEASES = [firstRelease, secondRelease]

// Shorthands for the tests that need the first release alone.
export const noRelease = firstRelease.skip
export const releasedFile = path => firstRelease.read(path)
export const released = () => firstRelease.load()

/** Builds a commit with no download, and returns its folder. */
async function build(commit) {
  const folder = mkdtempSync(join(tmpdir(), 'fastify-ash-released-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  const paths = ['src', 'test/support', 'package.json', 'tsconfig.json']
  const input = execFileSync('git', ['archive', commit, ...paths], {
    cwd: root,
    maxBuffer: Infinity
  })
  execFileSync('tar', ['-xf', '-'], { cwd: folder, input })
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction')

  // Its types were checked when it was released, and checking takes most of the compiler's time.
  const args = ['--noCheck', '--declaration', 'false']
  const { code, stdout, stderr } = await tsc(args, { cwd: folder })
  if (code !== 0) throw new Error(`The release ${commit} did not build:\n${stdout}${stderr}`)
  return folder
}
