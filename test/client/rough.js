// A shop with idempotent routes, behind a network that treats each try as a test says, on a clock
// that runs fast.
import { mock } from 'node:test'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { build, guarded } from '../support/app.js'
import { clientOf, deliver } from '../support/books.js'

/** What may become of a try. `send` delivers it. */
export const unsent = () => Promise.reject(new TypeError('fetch failed'))
export const lost = send => send().then(unsent)
export const answered = (status, headers) => () => new Response('from a proxy', { status, headers })

/**
 * `routes` gives each path its policy, or `[policy, handler, route options]`. A run answers with
 * its number. Each try takes its fate from `fates`, or else from `otherwise`, and is noted in
 * `tries`. `editAsk` may change what the context route is asked, and `modes` may list each request's
 * credentials mode.
 */
export async function roughShop(t, routes, options) {
  const app = await build(t, { subject: request => request.headers.authorization, ...options })
  for (const [url, route] of Object.entries(routes)) {
    const [policy, handler = () => ({ run: app.runs.length }), more] = [route].flat()
    app.post(url, guarded(policy, more), async (request, reply) => {
      await app.echo(request)
      return handler(request, reply)
    })
  }
  await app.ready()
  mock.timers.enable({ apis: ['setTimeout', 'Date'], now: 1_800_000_000_000 })
  t.teardown(() => mock.timers.reset())

  const shop = { app, fates: [], tries: [], otherwise: send => send(), asking: send => send() }
  shop.client = options =>
    clientOf(request => {
      const edits = request.isAsk && shop.editAsk
      const body = edits ? JSON.stringify(shop.editAsk(JSON.parse(request.body))) : request.body
      const send = (changes = {}) =>
        deliver(app, { ...request, body, headers: { ...request.headers, ...changes } })
      shop.modes?.push(request.credentials)
      if (request.isAsk) return shop.asking(send)
      shop.tries.push({
        at: Date.now(),
        key: request.headers['idempotency-key'],
        context: request.headers['x-ash-context-id']
      })
      return (shop.fates.shift() ?? shop.otherwise)(send)
    }, options)
  return shop
}

/**
 * Moves the clock by a millisecond in each turn of the event loop, until a call ends. Gives its
 * response or its error.
 */
export async function ended(call) {
  let end
  call
    .catch(error => error)
    .then(value => {
      end = { value }
    })
  while (end === undefined) {
    await nextTurn()
    mock.timers.tick(1)
  }
  return end.value
}

export const outcomeOf = ({ status, headers }) => [
  status,
  headers.get('x-ash-outcome'),
  headers.get('idempotency-key')
]
