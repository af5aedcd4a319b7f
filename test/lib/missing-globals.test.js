// Text and random values, where the platform lacks the usual means.
import fc from 'fast-check'
import t from 'tap'
import { canonicalizeValue, generateNonce } from 'fastify-ash/core'
import { fromUtf8, utf8 } from '../../dist/lib/text.js'
import { swapGlobals } from '../support/globals.js'

t.test('with no TextEncoder, encodes as one does', async t => {
  const encoder = new TextEncoder()
  swapGlobals(t, { TextEncoder: undefined })
  for (const text of ['', '\0\n%41 %+#', 'é€😀', '\ufeffa', '\ud800a\udc00\udc00\ud800']) {
    t.strictSame(utf8(text), encoder.encode(text), JSON.stringify(text))
  }
})

t.test('with no TextDecoder, decodes and refuses as a strict one does', async t => {
  const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
  swapGlobals(t, { TextDecoder: undefined })
  function agrees(bytes) {
    let expected
    try {
      expected = decoder.decode(bytes)
    } catch {
      expected = undefined
    }
    return fromUtf8(bytes) === expected
  }
  // The bytes at the edges of the ranges in RFC 3629, 4.
  const edges = Buffer.from('0025417f808f909fa0bbbfc0c2dfe0edeff0f4f5', 'hex')
  const samples = fc
    .array(fc.constantFrom(...edges), { maxLength: 4 })
    .map(each => Buffer.from(each))
  t.doesNotThrow(() => fc.assert(fc.property(samples, agrees), { numRuns: 5000 }))

  t.equal(fromUtf8(Buffer.from('\ufeff%41é€😀')), '\ufeff%41é€😀')
  t.equal(canonicalizeValue({ b: '😀%', a: 1 }), '{"a":1,"b":"😀%"}')
})

t.test('gives no random value until a draw has succeeded', async t => {
  function getRandomValues() {
    throw new Error('The native module is not linked.')
  }
  for (const [crypto, message] of [
    [undefined, /react-native-get-random-values/],
    [{}, /expo-crypto/],
    [{ getRandomValues }, /not linked/]
  ]) {
    await t.test(String(message), async t => {
      swapGlobals(t, { crypto })
      t.throws(() => generateNonce(), message)
      t.throws(() => generateNonce(), message)
    })
  }
  t.notMatch(generateNonce(), /^0+$/)
})
