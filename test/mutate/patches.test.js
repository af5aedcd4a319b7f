// `npm run mutate` is too slow for every change. This file tells at once of a stale patch.
import { transformSync } from 'esbuild'
import t from 'tap'
import { applyPatch } from './mutants.js'
import { locate, PATCHES } from './patches.js'

t.test('every patch applies in one place, and leaves valid code', async t => {
  for (const patch of PATCHES) {
    // A mutant that cannot be parsed would fail every test, and so prove nothing.
    t.doesNotThrow(() => transformSync(applyPatch(patch).code), `${patch.file}: ${patch.from}`)
  }
})

t.test('every patch names the rule that it proves', async t => {
  const unnamed = PATCHES.filter(({ rule }) => !rule)
  t.strictSame(unnamed, [])
})

t.test('a patch is found across line breaks', async t => {
  const found = locate({ file: 'a.js', from: 'isOpen && isNew' }, 'if (isOpen &&\n  isNew) {}')
  t.strictSame(found, { at: 4, removed: 'isOpen &&\n  isNew' })
})

t.test('a patch that applies nowhere, or in two places, is an error', async t => {
  const patch = { file: 'a.js', from: 'check()' }
  t.throws(() => locate(patch, 'other()'), /dist\/a.js has "check\(\)" 0 times/)
  t.throws(() => locate(patch, 'check(); check()'), /2 times/)
  t.throws(() => applyPatch(patch), /dist\/a.js does not exist/)
})
