import assert from 'node:assert/strict'
import canonicalize from 'canonicalize'
import fc from 'fast-check'
import t from 'tap'
import * as core from 'fastify-ash/core'
import { canonical, hmac, sha256 } from '../support/plain.js'
import { holds, textOf } from '../support/property.js'

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary' }),
  textOf([
    'a',
    'e',
    '\u0301',
    '\u0323',
    '"',
    '\\',
    '\n',
    '\x7f',
    'é',
    '\u1100',
    '\u1161',
    '😀',
    '\uff21'
  ])
)
const key = fc.oneof(fc.constantFrom('a', 'b', 'c', '1', '10', '__proto__', 'toJSON', ''), text)
const { json } = fc.letrec(tie => ({
  json: fc.oneof(
    { maxDepth: 4 },
    text,
    fc.integer(),
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer().map(n => n / 100),
    fc.nat(100_000).map(n => n / 1000),
    fc.boolean(),
    fc.constant(null),
    fc.array(tie('json')),
    fc
      .uniqueArray(fc.tuple(key, tie('json')), { selector: ([name]) => name.normalize('NFC') })
      .map(Object.fromEntries)
  )
}))
const urlText = textOf(
  [
    '/',
    '.',
    '..',
    '?',
    '#',
    '&',
    '=',
    '+',
    '%',
    '%2F',
    '%2e',
    '%ff',
    '%C3',
    '%A9',
    '%00',
    '%25',
    ' ',
    'a',
    'é',
    '\u0301',
    '\ud800',
    ';',
    '|',
    '__proto__'
  ],
  10
)

function resultOrOurError(run) {
  try {
    return run()
  } catch (error) {
    assert.ok(error instanceof core.AshError && error.httpStatus !== 500, error)
  }
}

t.test(
  'canonical JSON equals the plain implementation, is idempotent, and agrees with canonicalize',
  t =>
    holds(t, 1500, json, value => {
      const result = core.canonicalizeValue(value)
      assert.equal(result, canonical(value))
      assert.equal(core.canonicalizeJson(result), result)
      assert.equal(canonicalize(JSON.parse(result)), result)
    })
)

t.test('the key cache tells shapes apart when it overflows', t =>
  holds(
    t,
    1500,
    fc.uniqueArray(fc.oneof(fc.constantFrom('a', 'b', 'c', 'd'), fc.string({ maxLength: 40 })), {
      maxLength: 80,
      size: 'max'
    }),
    keys => {
      const value = Object.fromEntries(keys.map((name, i) => [name, i]))
      assert.equal(core.canonicalizeValue([value, value]), canonical([value, value]))
    }
  )
)

t.test('long runs of combining marks normalize as the engine does', t => {
  const marks = [...Array(0x20000).keys()]
    .filter(code => code < 0xd800 || code > 0xdfff)
    .map(code => String.fromCodePoint(code))
    .filter(char => /\p{M}/u.test(char))
  const mark = fc.oneof(
    fc.constantFrom('\u0301', '\u0323', '\u0345', '\u0344', '\u0f73', '\u0334', '\u034f', '\u0bbe'),
    fc.constantFrom(...marks)
  )
  const run = fc.tuple(
    fc.constantFrom('', 'a', 'ệ', '\u1100', '\u0bc6', 'ᾂ'),
    fc.array(mark, { minLength: 70, maxLength: 200 })
  )
  return holds(t, 300, fc.array(run, { minLength: 1, maxLength: 3 }), runs => {
    const value = runs.flat(2).join('')
    assert.equal(core.canonicalizeValue(value), JSON.stringify(value.normalize('NFC')))
  })
})

t.test('orders a megabyte of combining marks', async t => {
  // U+0323 sorts before U+0301, and its first copy joins the letter.
  t.ok(
    core.canonicalizeValue('x' + '\u0301\u0323'.repeat(250_000)) ===
      `"x${'\u0323'.repeat(250_000)}${'\u0301'.repeat(250_000)}"`
  )
})

t.test('the HMAC equals that of node:crypto for any key and message', t =>
  holds(
    t,
    500,
    fc.string({ unit: 'binary', minLength: 1, maxLength: 70, size: 'max' }),
    fc.string({ unit: 'binary', minLength: 1, maxLength: 500, size: 'max' }),
    (secret, binding) => {
      assert.equal(
        core.buildProof(secret, '1', binding, sha256('')),
        hmac(secret, `1|${binding}|${sha256('')}`)
      )
    }
  )
)

t.test('any query or form gives a stable result or our own error', t =>
  holds(t, 1500, urlText, input => {
    const result = resultOrOurError(() => core.canonicalizeQuery(input))
    if (result !== undefined) assert.equal(core.canonicalizeForm(result), result)
  })
)

t.test('any path gives a stable result or our own error', t =>
  holds(t, 1500, urlText, urlText, (path, query) => {
    const binding = resultOrOurError(() => core.normalizeBinding('GET', `/${path}`, query))
    if (binding !== undefined) assert.equal(core.normalizeBinding(...binding.split('|')), binding)
  })
)

t.test('any scope gives a result or our own error, and changes nothing', t =>
  holds(
    t,
    1500,
    json,
    fc.array(
      textOf(
        [
          'a',
          'b',
          '.',
          '[0]',
          '[1]',
          '[',
          ']',
          '1',
          '__proto__',
          'constructor',
          '.prototype',
          '[99999999999999999999]'
        ],
        5
      ),
      { maxLength: 4 }
    ),
    (value, scope) => {
      const before = canonical(value)
      resultOrOurError(() => core.canonicalizeValue(core.extractScopedFields(value, scope)))
      assert.equal(canonical(value), before)
      assert.deepEqual([Object.keys(Object.prototype), Object.keys(Array.prototype)], [[], []])
    }
  )
)

t.test('any JSON text gives a result or our own error', t =>
  holds(
    t,
    1000,
    textOf(['{', '}', '[', ']', '"', ':', ',', '"a"', '1e999', '-0', '\\ud800', 'null', '\ufeff']),
    input => {
      resultOrOurError(() => core.canonicalizeJson(input))
    }
  )
)
