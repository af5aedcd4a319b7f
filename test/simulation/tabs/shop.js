// The app under test: a cart, an address that can be changed, and a payment.
import Fastify from 'fastify'
import ash from 'fastify-ash'
import { answerFor, LEASE_MS, LINK_LIFE_MS } from '../money/shop.js'
import { CART, SHIPPING } from './acts.js'
import { readMarks } from './marks.js'

/** A scenario's `flaw` replaces some of these parts. */
const SOUND = { providerKey: request => request.ash.attemptId }

export async function openShop(scenario, process, services, record) {
  const { books, recovers, keyed, redirecting, flaw } = scenario
  const parts = { ...SOUND, ...flaw }
  const provider = process.connect('the provider', services.provider)
  const app = Fastify()
  await app.register(ash, {
    store: process.connect('the store', services.store),
    subject: request => request.headers.authorization,
    books,
    leaseSeconds: LEASE_MS / 1000,
    chainTtlSeconds: LINK_LIFE_MS / 1000
  })

  function noteRun({ url, headers, body, ash: verified }) {
    const { attemptId, chain } = verified
    const marks = readMarks(headers, record)
    const route = `POST ${url}`
    const run = { id: record.runs.length, route, attemptId, chain, ...marks, ...body }
    record.runs.push(run)
    const by = marks.resume ? ', by resume()' : ''
    record.note(`press ${marks.press.id} RUNS ${route} as step ${chain.step}${by}`)
    return run
  }

  function succeed({ url }, reply, { status, body }) {
    return redirecting.includes(url) ? reply.redirect('/next', 303) : reply.code(status).send(body)
  }

  async function step(request, reply) {
    noteRun(request)
    return succeed(request, reply, { status: 200, body: {} })
  }

  async function pay(request, reply) {
    const run = noteRun(request)
    run.providerKey = parts.providerKey(request)
    const result = await provider.charge(run.providerKey, 0).catch(error => {
      // With `recover`, the error is doubt by itself.
      if (!recovers) error.headers = { 'x-ash-outcome': 'unknown' }
      throw error
    })
    const answer = answerFor(result)
    if (result.charge !== undefined) return succeed(request, reply, answer)
    return reply.code(answer.status).send(answer.body)
  }

  function post(url, policy, handler) {
    const hasKey = url === '/pay' || keyed.includes(url)
    const keyPolicy = hasKey && { idempotent: true, recover: recovers || undefined }
    app.post(url, { config: { ash: { ...policy, ...keyPolicy } } }, handler)
  }
  post('/cart', { chain: 'start' }, step)
  post('/shipping', { chain: { after: [CART, SHIPPING], fromGuest: true } }, step)
  post('/pay', { chain: { after: SHIPPING, fromGuest: true }, scope: ['card'] }, pay)
  await app.ready()
  return app
}
