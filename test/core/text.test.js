import t from 'tap'
import { codePointAt } from '../../dist/lib/text.js'

t.test('reads code points as the engine does, lone surrogates included', async t => {
  const texts = ['aé€', '\ud7ff\ue000', '\u{10000}\u{10ffff}', '\ud800a', '\udc00\udc00', 'a\udbff']
  for (const text of texts) {
    for (let index = 0; index < text.length; index++) {
      const place = `${JSON.stringify(text)} at ${index}`
      t.equal(codePointAt(text, index), text.codePointAt(index), place)
    }
  }
})
