import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { node, root, tempFolder } from '../support/processes.js'

const BUILD = `
  const fs = require('node:fs')
  fs.appendFileSync('builds', '.')
  if (fs.readFileSync('src/a.ts', 'utf8') === 'broken') process.exit(2)
  fs.cpSync('src', 'dist', { recursive: true })`

/** A project whose build copies `src` to `dist`, and counts its runs. */
function project(t) {
  const cwd = tempFolder(t)
  const write = (name, text) => writeFileSync(join(cwd, name), text)
  mkdirSync(join(cwd, 'src'))
  write('src/a.ts', 'first')
  write('build.cjs', BUILD)
  write('package.json', JSON.stringify({ scripts: { build: 'node build.cjs' } }))

  async function buildIfStale() {
    const { code } = await node([join(root, 'scripts/build-if-stale.js')], { cwd })
    return { code, builds: readFileSync(join(cwd, 'builds')).length }
  }
  return { cwd, write, buildIfStale }
}

t.test('builds again only after a change to the source or to the build', async t => {
  const { cwd, write, buildIfStale } = project(t)
  t.strictSame(await buildIfStale(), { code: 0, builds: 1 })
  t.strictSame(await buildIfStale(), { code: 0, builds: 1 }, 'nothing has changed')

  write('src/a.ts', 'other')
  t.strictSame(await buildIfStale(), { code: 0, builds: 2 }, 'the source has changed')

  rmSync(join(cwd, 'dist'), { recursive: true })
  t.strictSame(await buildIfStale(), { code: 0, builds: 3 }, 'the build is gone')
})

t.test('a build that has failed is not taken for fresh', async t => {
  const { write, buildIfStale } = project(t)
  write('src/a.ts', 'broken')
  t.strictSame(await buildIfStale(), { code: 1, builds: 1 })
  t.strictSame(await buildIfStale(), { code: 1, builds: 2 })
})

t.test('the quick runner fails if a file fails, and shows why', async t => {
  const file = join(tempFolder(t), 'bad.mjs')
  writeFileSync(file, "throw new Error('sold out')")
  const { code, stdout } = await node(['test/quick.js', file])
  t.equal(code, 1)
  t.match(stdout, 'Error: sold out')
  t.match(stdout, '0 of 1 files passed.')
})
