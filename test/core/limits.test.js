import t from 'tap'
import * as core from 'fastify-ash/core'

const NONCE = 'a'.repeat(32)
const HASH = 'b'.repeat(64)
const names = (count, length) =>
  Array.from({ length: count }, (_, i) => String(i).padEnd(length, 'x'))

// The specification's table: the last value that passes, the first that fails, and its status.
const limits = {
  'JSON depth': [n => core.canonicalizeJson('['.repeat(n) + ']'.repeat(n)), 64, 65, 484],
  'JSON text size': [n => core.canonicalizeJson('1'.padEnd(n)), 10_485_760, 10_485_761, 484],
  'JSON text size in bytes': [
    n => core.canonicalizeJson(`"${'é'.repeat(n)}"`),
    5_242_879,
    5_242_880,
    484
  ],
  'canonical size': [n => core.canonicalizeValue('a'.repeat(n - 2)), 10_485_760, 10_485_761, 484],
  'canonical size of many values': [
    n => core.canonicalizeValue(Array(n).fill('a'.repeat(1_000_000))),
    10,
    20,
    484
  ],
  'hashed text size': [n => core.hashBody('a'.repeat(n)), 10_485_760, 10_485_761, 484],
  'hashed byte count': [n => core.hashBody(new Uint8Array(n)), 10_485_760, 10_485_761, 484],
  'form size': [n => core.canonicalizeForm('a'.repeat(n)), 10_485_760, 10_485_761, 484],
  'query parameters': [n => core.canonicalizeQuery('a=1&&'.repeat(n)), 1024, 1025, 484],
  'shortest nonce': [n => core.deriveClientSecret('a'.repeat(n), 'c', 'b'), 32, 31, 485],
  'longest nonce': [n => core.deriveClientSecret('a'.repeat(n), 'c', 'b'), 512, 513, 485],
  'fewest nonce bytes': [n => core.generateNonce(n), 16, 15, 485],
  'most nonce bytes': [n => core.generateNonce(n), 256, 257, 485],
  'context id length': [n => core.deriveClientSecret(NONCE, 'c'.repeat(n), 'b'), 256, 257, 485],
  'binding length when made': [
    n => core.normalizeBinding('GET', '/'.padEnd(n - 5, 'a'), ''),
    8192,
    8193,
    485
  ],
  'target length': [
    n => core.normalizeBinding('GET', '/'.repeat(n - 3), ''),
    131_072,
    131_073,
    485
  ],
  'binding length when signed': [
    n => core.buildProof('s', '1', 'é'.repeat(n), HASH),
    4096,
    4097,
    485
  ],
  'scope fields': [n => core.hashScope(names(n, 3)), 100, 101, 485],
  'scope field length': [n => core.hashScope(['a'.repeat(n)]), 64, 65, 485],
  'total scope length': [
    n => core.hashScope([...names(63, 64), 'z'.repeat(n - 63 * 65)]),
    4096,
    4097,
    485
  ],
  'scope path depth': [
    n => core.extractScopedFields({}, [Array(n).fill('a').join('.')]),
    32,
    33,
    485
  ],
  'array index': [n => core.extractScopedFields({}, [`a[${n}]`]), 9999, 10_001, 485],
  'array allocation': [
    n => core.extractScopedFields({}, ['a[4999]', `b[${n - 5001}]`]),
    10_000,
    10_001,
    485
  ],
  'largest timestamp': [
    n => core.validateTimestampFormat(String(n)),
    32_503_680_000,
    32_503_680_001,
    482
  ],
  'timestamp age': [
    n => core.validateTimestamp(String(1000 - n), undefined, undefined, 1000),
    300,
    301,
    482
  ],
  'clock skew': [
    n => core.validateTimestamp(String(1000 + n), undefined, undefined, 1000),
    30,
    31,
    482
  ]
}

for (const [name, [run, within, beyond, httpStatus]] of Object.entries(limits)) {
  t.test(`holds the limit on ${name}`, async t => {
    t.doesNotThrow(() => run(within))
    t.throws(() => run(beyond), { name: 'AshError', httpStatus })
  })
}
