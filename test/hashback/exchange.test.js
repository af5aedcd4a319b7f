import assert from 'node:assert/strict'
import dns from 'node:dns'
import fc from 'fast-check'
import t from 'tap'
import { hashback, isPublicAddress, ownsUrl, verificationHash } from 'fastify-ash/hashback'
import { makeCertificate } from '../../examples/hashback/certificate.js'
import { bare, freezeClock, slowStore, tally, until } from '../support/app.js'
import { denied, startApi, startSite, tls } from '../support/hashback.js'
import { holds, textOf } from '../support/property.js'

const ALL_VERSIONS = 'version="BILLPG_DRAFT_4.2,BILLPG_DRAFT_4.1,BILLPG_DRAFT_4.0"'
const claimOf = (Host, Now, Unus, Verify) =>
  JSON.stringify({ Version: 'BILLPG_DRAFT_4.0', Host, Now, Unus, Rounds: 1, Verify })

t.test("gives the specification's hashes", async t => {
  t.equal(
    verificationHash(
      claimOf(
        'server.example',
        529297200,
        'Rpgt4Fc5nMDq14LOps/hYQ==',
        'https://client.example/hashback?id=-925769'
      )
    ),
    '8UkPR3Vxjmj/xVe7inMT+O7ALKclnPILlt7puKQUGGI='
  )
  t.equal(
    verificationHash(
      claimOf(
        'rutabaga.example',
        1111863600,
        'sGhK1rIbEWjW6Sg25s+KPg==',
        'https://carol.example/api/hashback?ID=9c8091c9-bcd2-405a-8b23-9bf4c492f803'
      ),
      1
    ),
    'Wh+1CucKXji7KZKjCFQ8GkiUbXrpRZrW/ATKZNwI3k4='
  )
})

t.test("reads the specification's IDN header", async t => {
  freezeClock(t, 682718520_000)
  const block = Buffer.from(
    claimOf(
      'tokensяus.example',
      682718520,
      'KzJk1Ng2G0DXvSoExF2oWA==',
      'https://tokens-i-want.example/hashback?id=8236143'
    )
  ).toString('base64')
  for (const host of ['tokensяus.example', 'xn--tokensus-5fh.example']) {
    const asked = []
    const { send } = await startApi(t, { hosts: [host], callers: url => void asked.push(url.href) })
    denied(t, await send(`HashBack ${block}`), 'CALLER_UNKNOWN')
    t.strictSame(asked, ['https://tokens-i-want.example/hashback?id=8236143'])
  }
})

t.test('names the caller once for each header', async t => {
  const { app, site, send } = await startApi(t, { store: slowStore() })
  const header = site.claim()
  const responses = await Promise.all([send(header), send(header)])
  t.strictSame([tally(responses), site.fetches], [{ 200: 1, 400: 1 }, 1])
  denied(t, await send(header), 'UNUS_REUSED')
  const spaced = site.claim(
    { Host: 'API.example', Rounds: 99, Verify: `${site.origin}/check?id=-7` },
    claim => `\ufeff${JSON.stringify(claim, null, 2)}\r\n`
  )
  t.strictSame((await send(spaced.replace('HashBack', 'hashback'))).json(), {
    caller: 'dave',
    tokenId: null
  })
  t.strictSame((await send(undefined, '/open')).json(), { hashback: null })
  t.notMatch(JSON.stringify(app.logs), header.slice(9, 60))
})

t.test('challenges a request without credentials', async t => {
  const { send } = await startApi(t, { proxyPrefix: '/api' })
  for (const [host, origin] of [
    ['api.example:8443', 'api.example:8443'],
    ['evil.example"', 'api.example'],
    ['[', 'api.example']
  ]) {
    const response = await send('Basic YTpi', '/me', 'GET', { host })
    denied(t, response, 'CREDENTIALS_MISSING', 401)
    t.equal(
      response.headers['www-authenticate'],
      `HashBack ${ALL_VERSIONS}, realm="api.example", Bearer realm="api.example", hashback="https://${origin}/api/hashback/token"`
    )
  }
  t.equal(
    (await (await startApi(t, { tokenRoute: false })).send()).headers['www-authenticate'],
    `HashBack ${ALL_VERSIONS}, realm="api.example"`
  )
})

t.test('refuses a bad claim before any fetch', async t => {
  freezeClock(t)
  const now = Date.now() / 1000
  const { site, send } = await startApi(t, { hosts: ['api.example', 'bücher.example'] })
  const { origin } = site
  const cases = {
    VERSION_UNSUPPORTED: ['Version', ['BILLPG_DRAFT_3.1', undefined]],
    HOST_INVALID: [
      'Host',
      [
        'other.example',
        'localhost',
        'api.example:443',
        'api.example/x',
        'api%2Eexample',
        'xn--bcher-kva.example',
        'api.example.evil.test',
        '',
        5
      ]
    ],
    NOW_INVALID: ['Now', [now - 11, now + 11, String(now), now + 0.5, undefined]],
    UNUS_INVALID: [
      'Unus',
      ['A'.repeat(22), `${'A'.repeat(21)}B==`, `${'A'.repeat(43)}=`, `${'-'.repeat(21)}A==`, 5]
    ],
    ROUNDS_INVALID: ['Rounds', [0, 100, 1.5, '1']],
    VERIFY_INVALID: [
      'Verify',
      [
        5,
        [`${origin}/hashback/a`],
        origin,
        `${origin.replace('https', 'http')}/hashback/a`,
        `${origin.replace('//', '//user@')}/hashback/a`,
        'https://xn--bcher-kva.example/h/a',
        'https://a:b/h/a',
        ...[
          'x/../hashback/a',
          'hashback/./a',
          'hashback/%2e%2E',
          'hashback/a%2Fb',
          'hashback/a%5cb',
          'hashback\\a',
          'hashback/a#b',
          'hashback/a\n'
        ].map(path => `${origin}/${path}`)
      ]
    ],
    CALLER_UNKNOWN: [
      'Verify',
      [
        'https://dave.example:8443/h/a',
        'https://dave.example.evil.test/h/a',
        ...[
          'hashback/',
          'hashback/sub/a',
          'hashback//a',
          'hashback-evil/a',
          'hashback/a?x=1',
          'hashback/a?',
          'hashback/..;',
          'hashback/...',
          'hashback/%252e',
          'hashback/%ff',
          'check?id=',
          'check?id=1&x=2',
          'check?x=2&id=1',
          'check?idx=1',
          'check?id=1;x=2',
          'check/sub?id=1',
          'check'
        ].map(path => `${origin}/${path}`)
      ]
    ]
  }
  for (const [code, [field, values]] of Object.entries(cases)) {
    for (const value of values) denied(t, await send(site.claim({ [field]: value })), code)
  }

  const padded = size => site.claim({}, claim => JSON.stringify(claim).padEnd(size))
  for (const header of [
    'HashBack',
    padded(3073),
    padded(400).replace(/=+$/, ''),
    padded(400).replace('eyJ', 'ey J'),
    site.claim({}, () => '[]'),
    site.claim({}, () => '{'),
    site.claim({ Host: 'bücher.example' }, claim => Buffer.from(JSON.stringify(claim), 'latin1'))
  ])
    denied(t, await send(header), 'HEADER_INVALID')
  t.match((await send('HashBack e30')).json().message, /standard base64/)
  denied(t, await send(site.claim(), '/me', 'GET', {}), 'HTTPS_REQUIRED')
  t.equal(site.fetches, 0)

  for (const header of [
    padded(3072),
    site.claim({ Now: now - 10 }),
    site.claim({ Now: now + 10 }),
    site.claim({ Host: 'bücher.example' })
  ])
    t.equal((await send(header)).statusCode, 200)
})

t.test('remembers an Unus for as long as its claim is fresh', async t => {
  const tick = freezeClock(t)
  let delay = 0
  const { site, send } = await startApi(t, {
    clockSkewSeconds: 60,
    callers: async () => {
      tick(delay)
      return 'carol'
    }
  })
  const header = site.claim({ Now: Date.now() / 1000 + 60 })
  t.equal((await send(header)).statusCode, 200)
  tick(120.999)
  denied(t, await send(header), 'UNUS_REUSED')
  delay = 5
  denied(t, await send(header), 'NOW_INVALID')
})

t.test('takes nothing but the one published line', async t => {
  const { site, send } = await startApi(t)
  const plain =
    (edit, status = 200, type = 'text/plain') =>
    (response, hash) =>
      response
        .writeHead(status, { 'content-type': type, location: '/hashback/0.txt' })
        .end(edit(hash))
  for (const ending of ['', '\r', '\n', '\r\n']) {
    site.answer = plain(hash => hash + ending, 200, 'Text/Plain; charset=utf-8')
    t.equal((await send(site.claim())).statusCode, 200)
  }
  const bad = [
    ...[
      hash => `${hash}\n\n`,
      hash => `${hash}\n\r`,
      hash => ` ${hash}`,
      hash => `\ufeff${hash}`,
      hash => hash.slice(0, -1),
      () => '',
      () => 'internal-secret'
    ].map(edit => plain(edit)),
    plain(String, 302),
    plain(String, 206),
    plain(String, 200, 'text/html'),
    plain(String, 200, 'text/plainer'),
    response => response.destroy(),
    response =>
      response.writeHead(200, { 'content-type': 'text/plain' }).write('internal-secret'.repeat(10))
  ]
  for (site.answer of bad) {
    const before = site.fetches
    const response = await send(site.claim())
    denied(t, response, 'FETCH_FAILED')
    t.notMatch(response.body, /internal-secret|within/)
    t.equal(site.fetches, before + 1)
  }
  site.answer = plain(() => `${'A'.repeat(43)}=`)
  denied(t, await send(site.claim()), 'HASH_MISMATCH')
})

t.test('gives up after two seconds, even when bytes trickle', async t => {
  const { site, send } = await startApi(t)
  site.answer = response => {
    const timer = setInterval(() => response.write('A'), 200)
    response
      .writeHead(200, { 'content-type': 'text/plain' })
      .on('close', () => clearInterval(timer))
  }
  t.match((await send(site.claim())).json(), {
    code: 'HASHBACK_FETCH_FAILED',
    message: /within 2000 ms/
  })
})

t.test('wants a certificate that it trusts, for the right name', async t => {
  const other = await makeCertificate('other.example')
  for (const [verify, status] of [
    [{ ca: undefined, pin: false }, 400],
    [{ ca: other.cert }, 400],
    [{ ca: [other.cert, tls.cert], pin: false }, 200]
  ]) {
    const { site, send } = await startApi(t, { verify })
    t.equal((await send(site.claim())).statusCode, status)
  }
  const site = await startSite(t)
  const { send } = await startApi(t, { callers: () => 'carol' })
  t.capture(dns, 'lookup', (name, options, done) =>
    done(null, [{ address: '127.0.0.1', family: 4 }])
  )
  t.match(
    (
      await send(site.claim({ Verify: `${site.origin.replace('127.0.0.1', 'wrong.test')}/a` }))
    ).json().message,
    /ALTNAME/
  )
})

t.test('caps the fetches in flight, per caller and overall', async t => {
  const { site, send } = await startApi(t, {
    verify: { maxInFlight: 3, maxInFlightPerCaller: 2, timeoutMs: 30_000 }
  })
  const { answer } = site
  const held = []
  site.answer = (...args) => held.push(args)
  const dave = id => site.claim({ Verify: `${site.origin}/check?id=${id}` })
  const pending = [send(site.claim()).then(), send(site.claim()).then()]
  await until(() => held.length === 2)
  const busy = site.claim()
  t.match(await send(busy), {
    statusCode: 400,
    body: /HASHBACK_BUSY/,
    headers: { 'retry-after': '1' }
  })
  pending.push(send(dave(1)).then())
  await until(() => held.length === 3)
  denied(t, await send(dave(2)), 'BUSY')

  site.answer = answer
  held.forEach(args => answer(...args))
  t.strictSame(tally([...(await Promise.all(pending)), await send(busy)]), { 200: 4 })
})

t.test('does not call loopback, by address or by name, unless allowed', async t => {
  const { site, send } = await startApi(t, {
    callers: () => 'carol',
    verify: { allowPrivateAddresses: false }
  })
  t.capture(dns, 'lookup', (name, options, done) =>
    name === 'gone.test'
      ? done(Object.assign(new Error('no'), { code: 'ENOTFOUND' }))
      : done(null, [{ address: '127.0.0.1', family: 4 }])
  )
  const at = host => send(site.claim({ Verify: `${site.origin.replace('127.0.0.1', host)}/a` }))
  for (const host of ['127.0.0.1', '0x7f.1', '[::ffff:127.0.0.1]', 'localhost', 'api.example'])
    denied(t, await at(host), 'ADDRESS_REFUSED')
  denied(t, await at('gone.test'), 'FETCH_FAILED')
  t.equal(site.fetches, 0)
})

t.test('tells public addresses from the rest', async t => {
  const special = [
    '0.0.0.0',
    '10.1.2.3',
    '100.64.0.1',
    '127.255.0.1',
    '169.254.1.1',
    '172.16.0.1',
    '172.31.255.255',
    '192.168.1.1',
    '198.18.0.1',
    '224.0.0.1',
    '255.255.255.255',
    '::',
    '::1',
    '::ffff:10.0.0.1',
    '::ffff:a00:1',
    '::10.0.0.1',
    '64:ff9b::a00:1',
    '2002:a00:1::',
    '2001::1',
    '2001:db8::1',
    'fc00::1',
    'fe80::1%eth0',
    'ff02::1',
    'name',
    ''
  ]
  t.strictSame(special.filter(isPublicAddress), [])
  const open = [
    '1.1.1.1',
    '172.15.255.255',
    '172.32.0.0',
    '100.128.0.0',
    '::ffff:1.1.1.1',
    '2606:4700::1'
  ]
  t.strictSame(open.filter(isPublicAddress), open)
})

t.test('ownsUrl applies the rules of the callers map', async t => {
  t.ok(ownsUrl('https://bücher.example/h/', new URL('https://xn--bcher-kva.example:443/h/a.txt')))
  for (const url of ['https://a.example/h/b/c', 'https://a.example/x/../h/c', 'nonsense'])
    t.notOk(ownsUrl('https://a.example/h/', url))
  t.throws(() => ownsUrl('https://a.example/h', ''), TypeError)
})

t.test('closes on a fault of the store, the callers function or the route', async t => {
  const fail = () => {
    throw new Error('down')
  }
  for (const options of [{ store: slowStore(fail) }, { callers: fail }]) {
    const { site, send } = await startApi(t, options)
    denied(t, await send(site.claim()), 'INTERNAL_ERROR', 500)
  }
  const { app, send } = await startApi(t)
  app.get('/odd', { config: { hashback: 'yes' } }, async () => 'open')
  denied(t, await send(undefined, '/odd'), 'INTERNAL_ERROR', 500)

  const outside = bare(t)
    .get('/me', { config: { hashback: true } }, () => 'open')
    .register(async child => {
      await child.register(hashback, { hosts: ['a.example'], callers: {} })
    })
  denied(t, await outside.inject('/me'), 'INTERNAL_ERROR', 500)
})

t.test('names a bad option at start-up', async t => {
  const folder = 'https://a.example/h/'
  const cases = [
    ...[undefined, [], ['localhost'], ['a.localhost'], ['a.example:443'], ['*.example'], [5]].map(
      hosts => [{ hosts }, /"hosts"/]
    ),
    ...['https://a.example/h', 'http://a.example/h/', `${folder}?a=1&b=`, `${folder}?a=1`, 5].map(
      a => [{ callers: { a } }, /callers.a must be/]
    ),
    [{ callers: undefined }, /"callers"/],
    [{ callers: { a: folder, b: folder } }, /same URL/],
    [{ verify: { ca: 'ca.pem' } }, /"ca"/],
    [{ verify: { pin: true } }, /"ca"/],
    [{ tokenRoute: { url: 'x' } }, /"url"/]
  ]
  for (const [options, message] of cases)
    await t.rejects(
      bare(t)
        .register(hashback, { hosts: ['api.example'], callers: {}, ...options })
        .ready(),
      message
    )
  const app = bare(t)
  await app.register(hashback, { hosts: ['api.example'], callers: {} })
  await t.rejects(
    app.get('/odd', { config: { hashback: 1 } }, () => '').ready(),
    /must be true or false/
  )
})

t.test('any claim gets our own refusal', async t => {
  const { site, send } = await startApi(t, { callers: {} })
  const url = textOf([
    'https://',
    'a',
    '.',
    '/',
    '@',
    ':',
    '[',
    ']',
    '%',
    '%2e',
    '?',
    '=',
    'xn--',
    'é',
    '\ud800',
    '\\'
  ])
  const changes = fc.dictionary(
    fc.constantFrom('Version', 'Host', 'Now', 'Unus', 'Verify', '__proto__'),
    fc.oneof(
      fc.jsonValue(),
      url,
      url.map(rest => `https://a/${rest}`)
    ),
    { maxKeys: 2 }
  )
  await holds(t, 400, changes, fc.base64String(), async (changed, block) => {
    for (const header of [
      site.claim({}, claim => JSON.stringify({ ...claim, ...changed })),
      `HashBack ${block}`
    ]) {
      const response = await send(header)
      assert.ok(
        response.statusCode === 400 && response.json().code.startsWith('HASHBACK_'),
        response.body
      )
    }
    assert.deepEqual(Object.keys(Object.prototype), [])
  })
})
