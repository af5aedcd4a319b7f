import t from 'tap'
import { build, contextFor, refused } from '../../support/app.js'
import { totalLength, watchStringMethod } from '../../core/work.js'

const ask = (app, payload) => app.inject({ method: 'POST', url: '/ash/context', payload })

t.test('refuses a target that is far too long before it escapes it', async t => {
  const app = await build(t)
  const target = { method: 'POST', path: '/' + '\u{16D67}'.repeat(250_000) }
  for (const payload of [target, [target]]) {
    const { result, texts } = await watchStringMethod('replace', () => ask(app, payload))
    refused(t, result, 485, /131,072 bytes/)
    t.ok(totalLength(texts.filter(text => text.includes('\u{16D67}'))) === 0)
  }
})

t.test('issues a context for a long target whose binding is short', async t => {
  const { binding } = await contextFor(await build(t), '/a/..'.repeat(20_000) + '/pay')
  t.equal(binding, 'POST|/pay|')
})
