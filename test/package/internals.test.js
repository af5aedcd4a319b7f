import { existsSync, readdirSync } from 'node:fs'
import { basename, join, sep } from 'node:path'
import t from 'tap'
import { readDoc } from '../support/docs.js'
import { root } from '../support/processes.js'

const pieces = readdirSync(join(root, 'src'), { recursive: true })
  .map(name => name.replaceAll(sep, '/'))
  .filter(name => /\/internals\/.*\.ts$/.test(name))

t.test('the architecture page lists every piece that leans on internals, and no other', async t => {
  const rows = readDoc('docs/architecture.md').matchAll(/^\| `(\S+\/internals\/\S+)`/gm)
  const listed = [...rows].map(([, name]) => name)
  t.ok(pieces.includes('guard/internals/watch-send.ts'))
  t.strictSame(listed.sort(), pieces.sort())
})

t.test('every piece that leans on internals has a test of its own', async t => {
  const testOf = piece => join(root, 'test/internals', `${basename(piece, '.ts')}.test.js`)
  const untested = pieces.filter(piece => !existsSync(testOf(piece)))
  t.strictSame(untested, [])
})
