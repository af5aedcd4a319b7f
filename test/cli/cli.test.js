import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { hmac, sha256, sign } from '../support/plain.js'
import { node, tempFolder } from '../support/processes.js'

const cli = (args, options) => node(['dist/cli/bin.js', ...args], options)
const printed = async (args, options) => (await cli(args, options)).stdout.trim()

const context = {
  context_id: 'ash_1',
  nonce: 'ab'.repeat(32),
  binding: 'POST|/pay|',
  issued_at: 1_700_000_000
}
const key = [
  '--nonce',
  context.nonce,
  '--context-id',
  'ash_1',
  '--method',
  'post',
  '--path',
  '/pay'
]
const request = [...key, '--timestamp', '1700000000']
const secret = hmac(context.nonce, 'ash_1|POST|/pay|')
const BODY = '{ "b": "é", "a": 1 }'
const CANONICAL = '{"a":1,"b":"é"}'
const previous = 'cd'.repeat(32)

const folder = tempFolder(t)
let files = 0
function file(content) {
  const path = join(folder, String(files++))
  writeFileSync(path, content)
  return path
}

t.test('hashes bodies, scopes and proofs', async t => {
  const cases = [
    [['body', '{ }'], '{}'],
    [['body', ''], ''],
    [['body', '', '--scope', 'a'], '{}'],
    [['body', '--body', BODY, '--scope', 'a'], '{"a":1}'],
    [['body', '--form', 'b&a'], 'a=&b='],
    [['body', '--bytes', '{ }\n'], '{ }\n'],
    [['body'], CANONICAL, BODY],
    [['body', '-'], CANONICAL, BODY],
    [['scope', 'b', 'a'], 'a\x1fb'],
    [['scope', 'b,a'], 'a\x1fb'],
    [['scope'], 'a\x1fb', 'b\r\na\r\n'],
    [['proof', previous.toUpperCase()], previous],
    [['proof'], previous, `${previous}\n`]
  ]
  await Promise.all(
    cases.map(async ([args, hashed, input]) =>
      t.equal(await printed(['hash', ...args], { input }), sha256(hashed), args.join(' '))
    )
  )
})

t.test('reads a file however it was saved', async t => {
  const text = '{\r\n"b": "e\u0301",\r\n"a": 1\r\n}\r\n'
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le')
  const swapped = Buffer.from(utf16).swap16()
  for (const content of [
    text,
    `\ufeff${text}`,
    utf16,
    utf16.subarray(2),
    swapped,
    swapped.subarray(2)
  ])
    t.equal(await printed(['hash', 'body', '--file', file(content)]), sha256(CANONICAL))
  t.equal(
    await printed(['hash', 'body', '--form', '--file', file('\ufeffb=1&a=2\r\n')]),
    sha256('a=2&b=1')
  )
  for (const form of ['a=1\n\n', 'a=1 \n'])
    t.match(await cli(['hash', 'body', '--form', '--file', file(form)]), {
      code: 2,
      stderr: /line break, or a space/
    })
  t.match(await cli(['hash', 'body', '--file', file(Buffer.from(BODY, 'latin1'))]), {
    code: 2,
    stderr: /Latin-1/
  })
})

t.test('derives, builds and verifies', async t => {
  t.equal(await printed(['derive', ...key.slice(2)], { env: { ASH_NONCE: context.nonce } }), secret)
  const proof = sign(context, CANONICAL)['x-ash-proof']
  t.match(await printed(['build', ...request, BODY]), `x-ash-ts: 1700000000\nx-ash-proof: ${proof}`)
  t.match(
    JSON.parse(
      await printed([
        'build',
        '--json',
        '--context',
        file(JSON.stringify({ ...context, scope: ['a'] })),
        '--previous-proof',
        previous,
        BODY
      ])
    ).headers,
    sign(context, '{"a":1}', { scope: ['a'], previous })
  )
  t.match(
    await printed(['build', '--context', '-', '{ }'], {
      input: JSON.stringify({ ...context, body: 'bytes' })
    }),
    sign(context, '{ }')['x-ash-proof']
  )
  t.match(await printed(['build', ...key]), /x-ash-ts: \d{10}\n/)

  t.match(
    await cli(['verify', '--binding', 'POST|/pay|', '--timestamp', '1700000000', BODY], {
      env: { ASH_CLIENT_SECRET: secret, ASH_PROOF: proof.toUpperCase() }
    }),
    { code: 0, stdout: /^valid/ }
  )
  t.match(await cli(['verify', ...request, '--proof', proof, '--json', '{}']), {
    code: 1,
    stdout: '"valid": false'
  })
})

t.test('inspect shows each value', async t => {
  const message = `1700000000|POST|/pay||${sha256('{"a":1}')}|${sha256('a')}|${sha256(previous)}`
  t.strictSame(
    JSON.parse(
      await printed([
        'inspect',
        ...request,
        '--scope',
        'a',
        '--previous-proof',
        previous,
        '--proof',
        hmac(secret, message),
        '--json',
        BODY
      ])
    ),
    {
      binding: 'POST|/pay|',
      clientSecret: secret,
      timestamp: '1700000000',
      canonicalBody: '{"a":1}',
      bodyHash: sha256('{"a":1}'),
      scope: ['a'],
      scopeHash: sha256('a'),
      chainHash: sha256(previous),
      message,
      proof: hmac(secret, message),
      valid: true
    }
  )
  t.match(await cli(['inspect', ...request, '--bytes', 'a']), {
    code: 0,
    stdout: /canonicalBody \(the exact bytes\)/
  })
})

t.test('inspect names the likely slip', async t => {
  const proof = ({ signer = secret, ts = '1700000000', body = CANONICAL }, ...rest) =>
    hmac(signer, [ts, 'POST|/pay|', sha256(body), ...rest].join('|'))
  const hexSecret = hmac(Buffer.from(context.nonce, 'hex'), 'ash_1|POST|/pay|')
  const cases = [
    [proof({ body: BODY }), [BODY], /not canonicalized/],
    [proof({ body: '{"b":"é","a":1}' }), [BODY], /not canonicalized/],
    [proof({ body: 'b=1&a=2' }), ['--form', 'b=1&a=2'], /not canonicalized/],
    [proof({ signer: hexSecret }), [BODY], /nonce was decoded from hex/],
    [
      proof({ signer: Buffer.from(secret, 'hex') }),
      ['--secret', secret, BODY],
      /secret was decoded from hex/
    ],
    [proof({ ts: '1700000000123' }), [BODY], /milliseconds/],
    [proof({ ts: '1700000000123' }), ['--timestamp', '1700000000123', BODY], /milliseconds/],
    [proof({}, sha256('a,b')), ['--scope', 'b,a', BODY], /joined with commas/],
    [proof({}, sha256('a')), ['--scope', 'a', BODY], /whole body was hashed/],
    [
      proof({}, '', sha256(Buffer.from(previous, 'hex'))),
      ['--previous-proof', previous, BODY],
      /previous proof was decoded/
    ],
    [proof({ body: '{}' }), [], /No body hashes as/],
    [proof({ signer: hexSecret, body: BODY }), [BODY], /not canonicalized.*decoded from hex/],
    [proof({ body: 'other' }), [BODY], /No known slip/]
  ]
  await Promise.all(
    cases.map(async ([bad, args, stdout]) =>
      t.match(await cli(['inspect', ...request, '--proof', bad, ...args]), { code: 1, stdout })
    )
  )
})

t.test('exits with 2 on bad usage, and repeats no secret', async t => {
  t.match(await cli(['--help']), { code: 0, stdout: /^Usage/ })
  const cases = [
    [[], /command must be/],
    [['toString'], /command must be/],
    [['hash'], /body, scope or proof/],
    [['hash', 'scope'], /Missing the fields/],
    [['build', '--nonse', 'a'], /--nonse/],
    [['hash', 'body', '{'], /not valid JSON/],
    [['hash', 'body', '1', '2'], /once/],
    [['hash', 'body', '--file', join(folder, 'absent')], /ENOENT/],
    [['hash', 'body', '--file', file('ab\0')], /neither/],
    [['hash', 'body', '--form', '--bytes', 'a'], /not both/],
    [['hash', 'body', '--bytes', '--scope', 'a', 'a'], /cannot go with/],
    [['derive', 'x'], /options only/],
    [['derive', '--secret', secret, '--binding', 'b'], /Missing --nonce/],
    [['build', '--binding', 'b'], /--nonce or --secret/],
    [['build', '--context', file('[]')], /one context/],
    [['build', ...key, '--timestamp', '01'], /timestamp/],
    [['verify', ...key, '--proof', secret], /Missing --timestamp/],
    [['verify', ...request, '--proof', `${secret}0`], /64 hex/]
  ]
  await Promise.all(
    cases.map(async ([args, stderr]) => {
      const result = await cli(args)
      t.match(result, { code: 2, stderr })
      t.notMatch(result.stderr, /[0-9a-f]{64}/)
    })
  )
  t.match(JSON.parse(await printed(['verify', '--json'])), { error: /--proof/ })
})

t.test('signs headers: those that the context names, or all that are given', async t => {
  const proofOver = (lines, body = '{}') =>
    hmac(secret, `1700000000|POST|/pay||${sha256(body)}|||${sha256(lines)}`)
  const built = async (...args) => JSON.parse(await printed(['build', '--json', ...args]))
  const headers = ['--header', 'X-Tenant:  a:b ', '--header', 'idempotency-key: 1']
  const from = more => ['--context', file(JSON.stringify({ ...context, ...more }))]
  t.has(await built(...request, ...headers, '{}'), {
    proof: proofOver('idempotency-key:1\nx-tenant:a:b'),
    headers: { 'x-tenant': 'a:b', 'idempotency-key': '1' }
  })
  t.equal(
    (await built(...from({ headers: ['if-match', 'x-tenant'] }), ...headers, '{}')).proof,
    proofOver('if-match\nx-tenant:a:b')
  )
  t.equal(
    (await built(...from({ idempotent: true }), ...headers, '{}')).proof,
    proofOver('idempotency-key:1')
  )
  t.equal(
    (
      await built(
        ...from(),
        '--header',
        'content-type: multipart/form-data; boundary=b',
        '--body=--b--'
      )
    ).proof,
    proofOver('content-type:multipart/form-data; boundary=b', '--b--')
  )
  t.match(
    await printed([
      'inspect',
      ...request,
      ...headers,
      '{}',
      '--proof',
      sign(context, '{}')['x-ash-proof']
    ]),
    /signedHeaders idempotency-key, x-tenant[^]*signed headers was left out/
  )
  for (const bad of [
    ['--header', 'no colon'],
    ['--header', 'a: é'],
    ['--header', 'a: 1', '--header', 'A: 2']
  ])
    t.equal((await cli(['build', ...request, ...bad])).code, 2)
})

t.test('inspect names no slip for a random proof of a scope with no body', async t => {
  const { code, stdout } = await cli([
    'inspect',
    `--secret=${'a'.repeat(64)}`,
    '--binding=POST|/pay|',
    '--timestamp=1700000000',
    '--scope=amount',
    `--proof=${'b'.repeat(64)}`
  ])

  t.equal(code, 1)
  t.match(stdout, /No known slip explains it/)
})
