// A checkout of four steps, and the requests that take its steps and ask where it stands.
import { memoryStore } from 'fastify-ash'
import { signRequest } from 'fastify-ash/client'
import { build, contextFor, gate, guarded, JSON_TYPE } from '../../support/app.js'
import { askFor } from '../../support/books.js'
import { secretOf } from '../../support/plain-book.js'
import { canonical, hmac, sha256, sign } from '../../support/plain.js'
import { subject } from '../idempotency/till.js'
import { LEASE } from '../recovery/shop.js'

/** The default of `chainTtlSeconds`. `freezeClock` stops at the start of such a period. */
export const PERIOD = 1800
/** Given as `user`, it sends a request that no one has signed in for. */
export const GUEST = null

const OPERATIONS = ['add', 'get', 'swap', 'claimBit', 'dropIf']
const STEPS = {
  '/cart': { chain: 'start' },
  '/shipping': { chain: { after: ['POST /cart', 'POST /shipping'] } },
  '/pay': { chain: { after: 'POST /shipping', fromGuest: true }, recover: true },
  '/review': { chain: { after: 'POST /pay' } }
}

/**
 * Each step is idempotent, and is served without a key too. Only `/pay` takes over from a guest.
 * `app.nextRun(act)` has the next handler end as `act(reply)` does, and `app.beforeOperation` may
 * hold up or fail each of the store's operations.
 */
export async function openCheckout(t, { store = memoryStore(), ...options } = {}) {
  const operation =
    name =>
    async (...args) => {
      await app.beforeOperation?.(name, ...args)
      return store[name](...args)
    }
  const names = OPERATIONS.filter(name => name in store)
  const watched = Object.fromEntries(names.map(name => [name, operation(name)]))
  const app = await build(t, { subject, store: watched, leaseSeconds: LEASE, ...options })

  const acts = []
  for (const [url, config] of Object.entries(STEPS)) {
    app.post(url, guarded({ idempotent: true, ...config }), async (request, reply) => {
      const { chain, attemptId } = request.ash ?? {}
      app.runs.push({ url, ...request.ash })
      return (await acts.shift()?.(reply)) ?? { ...chain, attemptId }
    })
  }
  return Object.assign(app, { store, nextRun: act => acts.push(act) })
}

export const decline = reply => reply.code(402) && 'declined'
export const redirect = reply => reply.code(303).header('location', '/next') && ''
export const runsOf = (app, url) => app.runs.filter(run => run.url === url)

const signedInAs = user => (user === GUEST ? {} : { 'x-user': user })
const fingerprint = text => Buffer.from(sha256(text), 'hex').toString('base64url').slice(0, 22)

export const ownerOf = user => fingerprint(JSON.stringify(user))
export const flowSecretOf = context => hmac(secretOf(context), 'flow')
export const flowIdOf = secret => `flow_${sha256(secret).slice(0, 32)}`

/** Inject options for a step. `after` is the response to the step before. */
export function signStep(context, url, { user = 'ann', key, after, body = {}, headers } = {}) {
  const sent = { ...JSON_TYPE, ...signedInAs(user), ...headers }
  const previous = after?.proof
  const signed =
    key === undefined
      ? { ...sent, ...sign(context, canonical(body), { previous }) }
      : signRequest(context, {
          body,
          headers: { ...sent, 'idempotency-key': key },
          previousProof: previous
        }).headers
  return { method: 'POST', url, headers: signed, payload: JSON.stringify(body) }
}

/** The response carries its `proof`, the `link` that is its hash, and its context's `secret`. */
export async function take(app, url, options = {}) {
  const { user = 'ann' } = options
  const context = options.context ?? (await contextFor(app, url, 'POST', signedInAs(user)))
  const request = signStep(context, url, options)
  const proof = request.headers['x-ash-proof']
  const carried = { request, proof, link: sha256(proof), secret: flowSecretOf(context) }
  return Object.assign(await app.inject(request), carried)
}

/** Takes the two steps before the payment. `secrets` is what resumes their flow. */
export async function readyToPay(app, user = 'ann') {
  const cart = await take(app, '/cart', { user })
  const shipping = await take(app, '/shipping', { user, after: cart })
  return {
    cart,
    shipping,
    secrets: [cart.secret],
    id: flowIdOf(cart.secret),
    pay: more => take(app, '/pay', { user, key: 'k', after: shipping, ...more })
  }
}

/** Starts a step whose handler stalls. `wake(act)` ends it as `act` does, and gives its response. */
export async function stall(t, app, send) {
  const [started, woken] = [gate(), gate()]
  app.nextRun(async reply => {
    started.open()
    return (await woken)?.(reply)
  })
  const response = send()
  const wake = act => {
    woken.open(act)
    return response
  }
  // This runs before the app is closed, which would wait for the handler.
  t.teardown(() => wake())
  await started
  return wake
}

/** Has an app lose its store, from the first operation that `isFatal` picks, until `send` ends. */
export async function dieWhen(app, isFatal, send) {
  let isDead = false
  app.beforeOperation = (...args) => {
    isDead ||= isFatal(...args)
    if (isDead) throw new Error('dead')
  }
  const response = await send()
  app.beforeOperation = undefined
  return response
}

/** The context route's response to a question. */
export function askToResume(app, resume, { user = 'ann', ...extras } = {}) {
  return askFor(app, { resume, ...extras }, signedInAs(user))
}

export async function resumed(app, resume, options) {
  const response = await askToResume(app, resume, options)
  if (response.statusCode !== 200) throw new Error(`not resumed: ${response.body}`)
  return response.json().resumed
}

/** What the server says of a flow whose newest step has had this response. */
export function standingAt({ request, link }, id, step, pending = false) {
  return { id, link, step, last: `POST ${request.url}`, pending }
}
