// One instance of the app under test. Its handlers write down all that they see.
import Fastify from 'fastify'
import { sleep } from './clock.js'

const ROUTES = {
  'POST /orders/:id': {},
  'GET /balance': {},
  'PUT /transfer': { scope: ['amount', 'order'] },
  'POST /notes': { body: 'bytes' },
  'PUT /document': { headers: ['if-match', 'x-tenant'] },
  'POST /refund': { enforce: true },
  'POST /charge': { idempotent: true },
  'POST /cart': { chain: 'start' },
  'POST /shipping': { chain: { after: ['POST /cart', 'POST /shipping'], fromGuest: true } },
  'POST /pay': { chain: { after: ['POST /shipping'] }, idempotent: true },
  'POST /receipt': { chain: { after: ['POST /pay'] } }
}

/** The policies after a deploy, which the clients' books and contexts outlive. */
const DEPLOYED = {
  ...ROUTES,
  'POST /orders/:id': { scope: ['amount', 'order'] },
  'PUT /transfer': {},
  'PUT /document': { headers: ['if-match'] },
  'POST /refund': { enforce: true, idempotent: true, headers: ['x-tenant'] },
  'POST /shipping': { ...ROUTES['POST /shipping'], headers: ['x-tenant'] }
}

// Only exactly false turns enforcement off, so each of these must leave it on.
export const NOT_FALSE = [
  () => true,
  () => undefined,
  () => null,
  () => 0,
  () => '',
  () => 'false',
  async () => {},
  () => {
    throw new Error('no version')
  },
  () => Promise.reject(new Error('no version'))
]

/** The values of the `enforce` option. */
export const ENFORCE = {
  always: undefined,
  never: false,
  'all but Ann': async request => request.headers['x-shopper'] !== 'ann',
  'by a faulty function': request => NOT_FALSE[request.headers['x-call'] % NOT_FALSE.length]()
}

/** A route's config without the keys that came after the release. */
const asReleased = ({ scope, body, chain }) => ({
  scope,
  body,
  chain: chain?.after ? { after: chain.after } : chain
})

export async function openShop(
  { ash, isRelease },
  { books, enforce, contextTtlSeconds, maxAgeSeconds },
  store,
  record,
  isDeployed
) {
  const app = Fastify()
  const subject = ({ headers }) => headers.authorization ?? headers.cookie
  await app.register(ash, {
    store,
    subject,
    contextTtlSeconds,
    maxAgeSeconds,
    ...(!isRelease && { books, enforce: ENFORCE[enforce] })
  })

  for (const [route, policy] of Object.entries(isDeployed ? DEPLOYED : ROUTES)) {
    const [method, url] = route.split(' ')
    const config = isRelease ? asReleased(policy) : policy
    app.route({
      method,
      url,
      config: { ash: config },
      async handler(request, reply) {
        const call = record.calls[request.headers['x-call']]
        const declined = call.order.declines-- > 0
        const run = {
          id: record.runs.length,
          call,
          route,
          config,
          declined,
          verified: request.ash,
          url: request.url,
          headers: request.headers,
          body: request.body
        }
        run.subject = subject(request)
        // A call that is let off its link is not verified, but its key holds all the same.
        run.hasKey = Boolean(
          config.idempotent && request.headers['x-ash-proof'] && request.headers['idempotency-key']
        )
        run.report = reply.getHeader('x-ash-report')
        record.runs.push(run)
        record.note(
          `call ${call.id} RUNS ${route} as run ${run.id}${declined ? ', declined' : ''}${request.ash ? '' : ', unverified'}`
        )
        await sleep(call.order.takes)
        return reply.code(declined ? 402 : 200).send({ run: run.id })
      }
    })
  }
  return app.ready()
}
