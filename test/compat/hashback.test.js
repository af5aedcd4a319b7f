// The release speaks HashBack 4.0 alone, and today's server offers newer versions first.
import t from 'tap'
import { Agent, fetch } from 'undici'
import { bare, listen } from '../support/app.js'
import { tls, V40 } from '../support/hashback.js'
import { freePort } from '../support/processes.js'
import { noRelease, released, today } from '../support/released.js'

const PAIRS = {
  "the released caller with today's server": async () => ({ caller: await released(), server: today }),
  "today's caller with the released server": async () => ({ caller: today, server: await released() })
}

for (const [name, pair] of Object.entries(PAIRS)) {
  t.test(`${name} makes one exchange in 4.0, and keeps its token`, { skip: noRelease }, async t => {
    const { caller, server } = await pair()
    const port = await freePort()
    const verifyUrl = `https://127.0.0.1:${port}/hashback/`
    const dispatcher = new Agent({ connect: { ca: tls.cert } })
    t.teardown(() => dispatcher.destroy())

    const carol = bare(t, { https: tls })
    await carol.register(caller.hashbackCaller, { verifyUrl, fetch: (url, init) => fetch(url, { ...init, dispatcher }) })
    await carol.listen({ host: '127.0.0.1', port })

    const versions = []
    const api = bare(t, { https: tls })
    api.addHook('onRequest', async ({ headers }) => {
      const [scheme, claim] = headers.authorization?.split(' ') ?? []
      if (scheme === 'HashBack') versions.push(JSON.parse(atob(claim)).Version)
    })
    const verify = { ca: tls.cert, pin: true, allowPrivateAddresses: true, timeoutMs: 10_000 }
    await api.register(server.hashback, { hosts: ['127.0.0.1'], callers: { carol: verifyUrl }, verify })
    api.get('/me', { config: { hashback: true } }, async request => request.hashback.caller)
    const origin = await listen(api)

    for (let calls = 0; calls < 2; calls++) t.equal(await (await carol.hashbackFetch(`${origin}/me`)).text(), 'carol')
    t.strictSame(versions, [V40])
  })
}
