// An app, and the calls to it, that use only what the first release had. Any version can play
// either part.
import formbody from '@fastify/formbody'
import { bare, guarded, listen } from '../support/app.js'

export const ANN = { authorization: 'ann' }
export const post = json => ({ method: 'POST', json })

export async function openShop(t, { ash }, options) {
  const app = bare(t)
  await app
    .register(formbody)
    .register(ash, { subject: request => request.headers.authorization, ...options })
  app
    .post('/orders/:id', guarded(), app.echo)
    .get('/balance', guarded(), app.echo)
    .put('/transfer', guarded({ scope: ['amount'] }), app.echo)
    .post('/notes', guarded({ body: 'bytes' }), app.echo)
    .post('/cart', guarded({ chain: 'start' }), app.echo)
    .post('/shipping', guarded({ chain: { after: 'POST /cart' } }), app.echo)
    .post('/pay', guarded({ chain: { after: 'POST /shipping' }, scope: ['amount'] }), app.echo)
  return Object.assign(app, { baseUrl: await listen(app) })
}

const CALLS = [
  [
    '/orders/7?b=2&a=1',
    post({ name: 'Zoë', amount: 5 }),
    { params: { id: '7' }, query: { a: '1', b: '2' }, body: { name: 'Zoë', amount: 5 } }
  ],
  [
    '/orders/8',
    { method: 'POST', body: new URLSearchParams({ name: 'a b+c' }) },
    { body: { name: 'a b+c' } }
  ],
  ['/orders/9', { method: 'POST' }, { params: { id: '9' } }],
  ['/balance', {}, { route: '/balance' }],
  [
    '/transfer',
    { method: 'PUT', json: { amount: 5, note: 'free' } },
    { ash: { scope: ['amount'] } }
  ],
  ['/notes', { method: 'POST', body: ' as it is ' }, { body: ' as it is ' }]
]

/** Makes each kind of call, and then a checkout, as Ann. Returns how many calls that was. */
export async function useShop(t, api) {
  for (const [path, init, seen] of CALLS) {
    const answer = await (await api.fetch(path, init)).json()
    t.has(answer, seen, path)
    t.equal(answer.ash?.subject, 'ann')
  }
  const flow = api.chain()
  for (const [at, path] of ['/cart', '/shipping', '/pay'].entries()) {
    t.has(
      await (await flow.fetch(path, post({ amount: 5 }))).json(),
      { ash: { chain: { step: at + 1 } } },
      path
    )
  }
  return CALLS.length + 3
}

/**
 * A `fetch` that keeps what it sends to protected routes in `sent`, after `change` has had its way
 * with it.
 */
export function tapped(change = init => init) {
  const sent = []
  const send = (url, init) => {
    const { pathname, search } = new URL(url)
    if (pathname === '/ash/context') return fetch(url, init)
    sent.push({ path: pathname + search, init: change(init) })
    return fetch(url, sent.at(-1).init)
  }
  return { sent, fetch: send }
}
