import t from 'tap'
import { createClient } from 'fastify-ash/client'
import { until } from '../../support/app.js'
import { noRedis as skip } from '../../support/needs.js'
import { serve } from '../../support/processes.js'
import { startRedis } from '../../support/redis.js'

t.test('two processes on one Redis', { skip }, async t => {
  const { url: REDIS_URL, admin } = await startRedis(t)
  const servers = await Promise.all(
    [0, 1].map(() =>
      serve(t, process.execPath, ['test/plugin/idempotency/instance.js'], /http:\S+\n/, {
        REDIS_URL
      })
    )
  )
  const [one, two] = servers.map(({ output }) => output.trim())
  const post = (flow, path, json = {}) => flow.fetch(path, { method: 'POST', json })

  /**
   * A flow at its payment. `deliver(send)` picks the process for each try of that; all else goes to
   * the second.
   */
  async function atTheTill(deliver, options) {
    const flow = createClient({
      baseUrl: two,
      ...options,
      fetch: (url, init) =>
        url.endsWith('/pay') ? deliver(origin => fetch(`${origin}/pay`, init)) : fetch(url, init)
    }).chain()
    await post(flow, '/cart')
    return flow
  }

  t.test('one replays the answer that the other gave, and the flow goes on', async t => {
    let tries = 0
    const flow = await atTheTill(async send => {
      if (tries++ > 0) return send(two)
      await send(one)
      throw new TypeError('fetch failed')
    })
    const response = await post(flow, '/pay', { account: 'lost' })
    t.strictSame(
      [await response.json(), response.headers.get('idempotent-replayed')],
      [{ charge: 1 }, 'true']
    )
    t.match(await (await post(flow, '/receipt')).json(), { step: 3 })
  })

  t.test('ten clicks, shared between them, get the one answer', async t => {
    let tries = 0
    const flow = await atTheTill(send => send(tries++ % 2 ? one : two))
    const answers = await Promise.all(
      Array.from({ length: 10 }, async () =>
        (await post(flow, '/pay', { account: 'clicks' })).json()
      )
    )
    t.strictSame([answers, await admin.get('clicks')], [Array(10).fill({ charge: 1 }), '1'])
  })

  t.test(
    'a call whose process is killed in its handler never runs again, and is said to be of unknown outcome',
    async t => {
      let tries = 0
      const flow = await atTheTill(send => send(tries++ ? two : one))
      const saved = flow.save()
      const payment = { account: 'killed', hangs: true }
      const stop = new AbortController()
      const call = flow.fetch('/pay', { method: 'POST', json: payment, signal: stop.signal })
      await until(async () => (await admin.get('killed')) === '1')
      await servers[0].kill()
      await until(() => tries > 2)
      stop.abort()
      await t.rejects(call, { name: 'AbortError' })

      const response = await post(
        createClient({ baseUrl: two, retrySeconds: 0 }).chain(saved),
        '/pay',
        payment
      )
      t.strictSame([response.status, response.headers.get('x-ash-outcome')], [409, 'unknown'])
      t.match(await (await post(flow, '/pay', { account: 'killed' })).json(), {
        http_status: 474,
        reason: 'followed'
      })
      t.equal(await admin.get('killed'), '1')
    }
  )
})
