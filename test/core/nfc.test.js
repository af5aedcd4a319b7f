import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { canonicalizeValue, normalizeBinding } from 'fastify-ash/core'
import { holds } from '../support/property.js'
import { totalLength, watchStringMethod } from './work.js'

// The engine may get a text of this length in any state, as its cost is then bounded.
const SHORT = 130

const nfd = text => text.normalize('NFD')
const nfc = text => JSON.parse(canonicalizeValue(text))
const codesOf = text => Array.from(text, char => char.codePointAt(0).toString(16)).join(' ')
const repeatPastTwoChunks = unit => unit.repeat(Math.ceil((2.5 * SHORT) / unit.length))

const everyChar = Array.from({ length: 0x110000 }, (_, code) => String.fromCodePoint(code)).filter(
  char => !/\p{Cs}/u.test(char)
)
const composites = everyChar.filter(char => nfd(char) !== char)
const nonStarters = everyChar.filter(char => {
  const between = `\u0345${[...nfd(char)][0]}\u0334`
  return nfd(between) !== between
})
const laterPieces = new Set(composites.flatMap(char => [...nfd(char)].slice(1)))
/** The starters that may compose with the character before them. */
const joiners = [...laterPieces, ...composites].filter(
  char => laterPieces.has([...nfd(char)][0]) && !nonStarters.includes(char)
)

/** Whether the engine has nothing to sort or to compose after a text's first two characters. */
function isSettled(text) {
  const rest = [...text].slice(2).join('')
  return nfd(rest) === rest && rest.normalize('NFC') === rest
}

async function assertLinear(text) {
  const { result, texts } = await watchStringMethod('normalize', () => nfc(text))
  const name = codesOf(text.slice(0, 8))
  assert.ok(result === text.normalize('NFC'), `another result than the engine's for ${name}`)
  const long = texts.filter(each => each.length > SHORT)
  assert.ok(long.every(isSettled), `a long text to sort or compose for ${name}`)
}

t.test('normalizes all of Unicode as the engine does, composed and decomposed', async t => {
  const text = everyChar.join('')
  await t.resolves(assertLinear(text))
  await t.resolves(assertLinear(nfd(text)))
})

const sweeps = {
  'each character that decomposes': composites,
  'each decomposition': composites.map(nfd),
  'each non-starter, between the highest class and the lowest': nonStarters.map(
    char => `\u0345${char}\u0334`
  ),
  'each pair of starters that compose backwards': joiners.flatMap(first =>
    joiners.map(second => first + second)
  ),
  'each starter that composes backwards, with marks': joiners.map(char => `${char}\u0301\u0323`)
}
for (const [name, units] of Object.entries(sweeps)) {
  t.test(`is linear on a run of ${name}`, async t => {
    t.ok(units.length > 50, 'the sweep has found characters')
    for (const unit of units) await assertLinear(repeatPastTwoChunks(unit))
  })
}

t.test('composes a sequence wherever a chunk ends in it', async () => {
  const sequences = ['\u1100\u1161\u11a8', 'e\u0302\u0323', '\u{11131}\u{11127}', '\u0b92\u0bd7']
  for (const sequence of sequences) {
    for (let before = 0; before < 2 * SHORT; before++) {
      await assertLinear('x'.repeat(before) + sequence + 'x'.repeat(SHORT))
    }
  }
})

t.test('normalizes any mix of runs as the engine does', t => {
  const pick = chars => fc.nat(chars.length - 1).map(at => chars[at])
  const char = fc.oneof(pick(composites), pick(nonStarters), pick(joiners), pick(['a', '\u1100']))
  const unit = fc.array(fc.oneof(char, char.map(nfd)), { minLength: 1, maxLength: 3 })
  const run = fc
    .tuple(unit, fc.oneof(fc.constant(1), fc.nat(150)))
    .map(([chars, count]) => chars.join('').repeat(count))
  return holds(t, 1000, fc.array(run, { maxLength: 6 }), runs => assertLinear(runs.join('')))
})

t.test('gives the engine a megabyte that composes with itself once, in short pieces', async t => {
  // Since Unicode 16, two of U+16D67 make U+16D68.
  const text = '\u{16D67}'.repeat(250_000)
  const { result, texts } = await watchStringMethod('normalize', () => nfc(text))
  t.ok(result === '\u{16D67}\u{16D67}'.normalize('NFC').repeat(125_000))
  t.ok(texts.every(each => each.length <= SHORT))
  t.ok(totalLength(texts) < 1.1 * text.length)
})

t.test('refuses a target that is far too long before it normalizes any of it', async t => {
  const long = 'e\u0301'.repeat(50_000)
  const refusal = { httpStatus: 485, message: /131,072 bytes/ }
  const { texts } = await watchStringMethod('normalize', () => {
    t.throws(() => normalizeBinding('GET', `/${long}`), refusal, 'a path')
    t.throws(() => normalizeBinding('GET', '/', long), refusal, 'a query')
  })
  t.equal(totalLength(texts), 0)
})

t.test('takes a target that fits a binding only once it is normalized', async t => {
  const kelvinSigns = '%E2%84%AA'.repeat(8186)
  t.equal(normalizeBinding('GET', `/${kelvinSigns}`), `GET|/${'K'.repeat(8186)}|`)
})
