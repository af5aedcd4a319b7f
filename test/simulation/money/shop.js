// The app under test: a checkout of three steps, and a payment that stands alone.
import Fastify from 'fastify'
import ash from 'fastify-ash'

export const LEASE_MS = 10_000
export const LINK_LIFE_MS = 3_600_000

/** How a payment whose outcome is unknown gets resolved. */
export const RECOVERIES = ['rerun', 'function', 'operator']

/** The shop as the manual has it. A scenario's `flaw` replaces some of these parts. */
const SOUND = {
  enforce: true,
  providerKey: request => request.ash.attemptId,
  /** A frozen run may yet charge, so no record is not a decline. Its own key settles the matter. */
  withNoRecord: charge => charge(),
  declaresDoubt: true,
  confirmAfter: 'POST /pay'
}

/** The answer for a result of the provider. */
export const answerFor = ({ charge }) =>
  charge === undefined
    ? { status: 402, body: { declined: true } }
    : { status: 201, body: { receipt: charge } }

export async function openShop({ books, recovery, flaw }, process, services, record) {
  const parts = { ...SOUND, ...flaw }
  const provider = process.connect('the provider', services.provider)
  const app = Fastify()
  await app.register(ash, {
    store: process.connect('the store', services.store),
    subject: request => request.headers.authorization,
    books,
    enforce: parts.enforce,
    leaseSeconds: LEASE_MS / 1000,
    chainTtlSeconds: LINK_LIFE_MS / 1000
  })

  function noteRun(request, kind) {
    const route = `POST ${request.url}`
    const { attemptId, chain } = request.ash ?? {}
    const proof = request.headers['x-ash-proof']
    const run = { id: record.runs.length, kind, route, attemptId, chain, proof, ...request.body }
    record.runs.push(run)
    record.note(`call ${request.headers['x-call']} RUNS the ${kind} of ${route} in ${process.name}`)
    return run
  }

  const charge = request => provider.charge(parts.providerKey(request), request.body.checkout)

  function answer(reply, result) {
    const { status, body } = answerFor(result)
    return reply.code(status).send(body)
  }

  async function pay(request, reply) {
    const run = noteRun(request, 'handler')
    try {
      const result = await charge(request)
      run.isDeclined = result.charge === undefined
      return answer(reply, result)
    } catch (error) {
      // With `recover`, the error is doubt by itself.
      if (recovery === 'operator' && parts.declaresDoubt)
        error.headers = { 'x-ash-outcome': 'unknown' }
      throw error
    }
  }

  async function askProvider(request, reply) {
    noteRun(request, 'recover function')
    const kept = await provider.lookUp(parts.providerKey(request))
    return answer(reply, kept ?? (await parts.withNoRecord(() => charge(request))))
  }

  async function step(request) {
    noteRun(request, 'handler')
    return {}
  }

  const post = (url, policy, handler) => app.post(url, { config: { ash: policy } }, handler)
  const payment = { idempotent: true, recover: { rerun: true, function: askProvider }[recovery] }
  post('/cart', { chain: 'start' }, step)
  post('/pay', { ...payment, chain: { after: 'POST /cart' } }, pay)
  post('/confirm', { idempotent: true, recover: true, chain: { after: parts.confirmAfter } }, step)
  post('/charge', payment, pay)
  await app.ready()
  return app
}
