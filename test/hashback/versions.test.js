import { randomBytes } from 'node:crypto'
import t from 'tap'
import { hashback, hashbackCaller, ownsUrl, verificationHash } from 'fastify-ash/hashback'
import { bare } from '../support/app.js'
import { denied, hashClaim, startApi, V40, V41, V42 } from '../support/hashback.js'

t.test("gives the author's hashes", async t => {
  const claim = Version =>
    JSON.stringify({
      Version,
      Host: 'server.example',
      Now: 529297200,
      Unus: 'Rpgt4Fc5nMDq14LOps/hYQ==',
      Verify: 'https://client.example/api/hashback?id=502542886'
    })
  t.equal(verificationHash(claim(V41), V41), '0PptsdmB3W0j06DA1GfI/i88EtDejPTRnZ/0BpmFWZI=')
  t.equal(
    verificationHash(Buffer.from(claim(V42)), V42),
    '/+Zc/xVCVgnnfC69tEybe2TAluOk21ScdystX0/1Ayk='
  )
  for (const second of [undefined, 1, V40])
    t.equal(verificationHash(claim(V42), second), hashClaim(claim(V42), { Rounds: 1 }))
  t.throws(() => verificationHash('{}', '4.2'), { name: 'TypeError', message: /BILLPG_DRAFT_4\.2/ })
})

t.test('takes a claim, and gives a token, in every version', async t => {
  const { site, send } = await startApi(t)
  for (const Version of [V40, V41, V42]) {
    t.equal((await send(site.claim({ Version }))).json().caller, 'carol')
    const { BearerToken } = (await send(site.claim({ Version }), '/hashback/token')).json()
    t.equal((await send(`Bearer ${BearerToken}`)).json().caller, 'carol')
  }
})

t.test("hashes a claim by its own version's rule alone", async t => {
  const { site, send } = await startApi(t)
  denied(t, await send(site.claim({ Rounds: undefined })), 'ROUNDS_INVALID')
  for (const Rounds of [1, 1e9, 'many'])
    t.equal((await send(site.claim({ Version: V42, Rounds }))).statusCode, 200)
  for (const [Version, hashedAs] of [
    [V42, V41],
    [V42, V40],
    [V41, V42],
    [V41, V40],
    [V40, V41]
  ]) {
    denied(
      t,
      await send(
        site.claim({ Version: hashedAs, Rounds: 1 }, claim => JSON.stringify({ ...claim, Version }))
      ),
      'HASH_MISMATCH'
    )
  }
})

t.test('uses an Unus once across versions', async t => {
  const { site, send } = await startApi(t)
  const Unus = randomBytes(16).toString('base64')
  t.equal((await send(site.claim({ Version: V41, Unus }))).statusCode, 200)
  for (const Version of [V40, V41, V42])
    denied(t, await send(site.claim({ Version, Unus })), 'UNUS_REUSED')
})

t.test('takes and lists only the versions that it is given, best first', async t => {
  const { site, send } = await startApi(t, { versions: [V41, V42, V41] })
  const refusal = await send(site.claim())
  denied(t, refusal, 'VERSION_UNSUPPORTED')
  t.equal(refusal.json().message, `Version must be "${V42}" or "${V41}".`)
  for (const response of [refusal, await send()])
    t.match(response.headers['www-authenticate'], `HashBack version="${V42},${V41}", realm=`)
  t.equal(site.fetches, 0)
  t.equal((await send(site.claim({ Version: V41 }))).statusCode, 200)
})

t.test('asks for text/plain before 4.2 only', async t => {
  const { site, send } = await startApi(t)
  for (const headers of [{}, { 'content-type': 'application/octet-stream' }]) {
    site.answer = (response, hash) => response.writeHead(200, headers).end(hash)
    t.equal((await send(site.claim({ Version: V42 }))).statusCode, 200)
    for (const Version of [V40, V41]) denied(t, await send(site.claim({ Version })), 'FETCH_FAILED')
  }
  site.answer = (response, hash) => response.end(`<p>${hash}`)
  denied(t, await send(site.claim({ Version: V42 })), 'FETCH_FAILED')
})

t.test('takes a slash in a query value, but not in a file name', async t => {
  const { site, send } = await startApi(t)
  const at = path => send(site.claim({ Verify: `${site.origin}/${path}` }))
  for (const id of ['Rpgt4Fc5nMDq14LOps%2FhYQ%3D%3D', '%2fa%2B%2F%2f', '/a+b//c==']) {
    t.equal((await at(`check?id=${id}`)).json().caller, 'dave')
    t.ok(ownsUrl('https://a.example/check?id=', `https://a.example/check?id=${id}`))
  }
  for (const path of ['hashback/a%2Fb', 'hashback%2F..%2Fcheck?id=1', 'check?id=a%5Cb'])
    denied(t, await at(path), 'VERIFY_INVALID')
  for (const id of ['..%2Fuploads%2Fa', 'a/%2e%2e', 'a%252Fb', 'a%2F&x=1'])
    denied(t, await at(`check?id=${id}`), 'CALLER_UNKNOWN')
  t.notOk(ownsUrl('https://a.example/h/', 'https://a.example/h/a%2Fb'))
})

t.test('names the versions when an option has another', async t => {
  for (const versions of [[], V42, ['4.2'], [V42, undefined]]) {
    await t.rejects(
      bare(t)
        .register(hashback, { hosts: ['api.example'], callers: {}, versions })
        .ready(),
      /"versions" must be .*BILLPG_DRAFT_4\.2/
    )
  }
  await t.rejects(
    bare(t).register(hashbackCaller, { verifyUrl: 'https://a.example/h/', version: 4.2 }).ready(),
    /"version" must be "BILLPG_DRAFT_4\.2"/
  )
})

/**
 * A caller whose requests go to `answer(url, claim, authorization)`. `claims` has each claim that
 * it made.
 */
async function callerOf(t, answer, options) {
  const claims = []
  let published
  const carol = bare(t)
  await carol.register(hashbackCaller, {
    verifyUrl: 'https://carol.example/h/',
    publish: (url, hash) => {
      published = hash
    },
    async fetch(url, { headers: { authorization } }) {
      if (!authorization?.startsWith('HashBack ')) return answer(url, undefined, authorization)
      const bytes = Buffer.from(authorization.slice(9), 'base64')
      claims.push(JSON.parse(bytes))
      t.equal(published, hashClaim(bytes, claims.at(-1)))
      return answer(url, claims.at(-1))
    },
    ...options
  })
  return {
    claims,
    versions: () => claims.splice(0).map(claim => claim.Version),
    call: () => carol.hashbackFetch('https://api.example/me')
  }
}
const challenge = (header, status = 401) =>
  new Response(null, { status, headers: { 'www-authenticate': header } })
const TOKENS = 'Bearer hashback="/token"'

t.test('the caller picks the best version that both know', async t => {
  const cases = [
    [`HashBack realm="a" version="RFC_9999,${V42},${V41}"`, V42],
    [`hashback VERSION="${V40} , ${V41}"`, V41],
    [`HashBack version=${V41}, Cookie name="c"`, V41],
    [`HashBack version="${V40}", HashBack version="${V42}"`, V42],
    [`HashBack version="${V41}"`, V41, V42],
    [`Other version="${V42}", HashBack realm="version=${V42}"`, V40],
    ['HashBack version=""', V40],
    ['HashBack', V42, V42]
  ]
  for (const [header, expected, version] of cases) {
    for (const offer of [header, `${TOKENS}, ${header}`]) {
      const { call, claims } = await callerOf(
        t,
        (url, claim, token) =>
          claim || token ? Response.json({ BearerToken: 'a' }) : challenge(offer),
        { version }
      )
      t.equal((await call()).status, 200)
      t.strictSame(
        claims.map(({ Version, Rounds }) => [Version, Rounds]),
        [[expected, expected === V40 ? 1 : undefined]],
        offer
      )
    }
  }
})

t.test('the caller makes no claim when it knows none of the versions', async t => {
  const { call, claims } = await callerOf(t, () =>
    challenge('HashBack version="RFC_9999,constructor"')
  )
  await t.rejects(call(), { code: 'HASHBACK_EXCHANGE_FAILED', message: /no HashBack version/ })
  t.strictSame(claims, [])
})

t.test('the caller asks once more when the token route wants another version', async t => {
  const listing = version => `HashBack version="${version}", ${TOKENS}`
  // What an instance that knows only 4.0 answers, behind the same address as a newer one.
  const older = () => Response.json({ code: 'HASHBACK_VERSION_UNSUPPORTED' }, { status: 400 })
  for (const [refusal, wanted] of [
    [older, V40],
    [() => challenge(listing(V41), 400), V41]
  ]) {
    const { call, versions } = await callerOf(t, (url, claim, token) =>
      token || claim?.Version === wanted
        ? Response.json({ BearerToken: 'a' })
        : claim
          ? refusal()
          : challenge(listing(V42))
    )
    t.equal((await call()).status, 200)
    t.strictSame(versions(), [V42, wanted])
  }
  const fickle = await callerOf(t, (url, claim) =>
    challenge(listing(claim?.Version === V42 ? V41 : V42))
  )
  await t.rejects(fickle.call(), /status 401/)
  t.strictSame(fickle.versions(), [V42, V41])
})

t.test('the caller reads the challenge anew after an exchange has failed', async t => {
  let listed = V42
  const { call, versions } = await callerOf(t, (url, claim, token) =>
    token || claim?.Version === V41
      ? Response.json({ BearerToken: 'a' })
      : claim
        ? new Response('No.', { status: 400 })
        : challenge(`HashBack version="${listed}", ${TOKENS}`)
  )
  await t.rejects(call(), /status 400/)
  listed = V41
  t.equal((await call()).status, 200)
  t.strictSame(versions(), [V42, V41])
})
