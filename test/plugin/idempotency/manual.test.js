// The examples of docs/flows.md and docs/idempotency.md, and that of retries in docs/client.md.
import jwt from '@fastify/jwt'
import t from 'tap'
import ash, { attemptIdOf } from 'fastify-ash'
import { AshOutcomeError, createClient } from 'fastify-ash/client'
import { bare, build, guarded, listen } from '../../support/app.js'
import { snippet } from '../../support/docs.js'
import { ask, subject } from './till.js'

t.test('a checkout goes Back', async t => {
  const fastify = await build(t)
  await snippet('docs/flows.md', "'/cart', { config")({ fastify, handler: fastify.echo })
  await snippet('docs/flows.md', 'createClient')({ createClient, baseUrl: await listen(fastify) })
  t.strictSame(
    fastify.runs.map(run => run.route),
    ['/cart', '/shipping', '/shipping', '/pay']
  )
})

t.test('a handler declares doubt when its provider times out, and only then', async t => {
  const fastify = await build(t, { subject })
  const errors = [new Error('not sent'), new DOMException('too slow', 'TimeoutError')]
  const charge = async () => {
    throw errors.shift()
  }
  await snippet('docs/flows.md', 'TimeoutError')({ fastify, charge, attemptIdOf })
  const pay = () => ask(fastify, 'k', { url: '/charge' })
  t.equal((await pay()).headers['x-ash-outcome'], 'failed')
  t.equal((await pay()).headers['x-ash-outcome'], 'unknown')
  t.equal((await pay()).statusCode, 409)
})

t.test('subject authenticates, and fromGuest is a valid step', async t => {
  const fastify = bare(t)
  await fastify.register(jwt, { secret: 'only for this test' })
  await snippet('docs/flows.md', 'jwtVerify')({ fastify, ash })
  await snippet('docs/flows.md', 'fromGuest')({ fastify, handler: fastify.echo })
  fastify.post('/shipping', guarded({ chain: 'start' }), fastify.echo)
  const baseUrl = await listen(fastify)
  const flow = createClient({
    baseUrl,
    headers: { authorization: `Bearer ${fastify.jwt.sign({ sub: 'ann' })}` }
  }).chain()
  for (const path of ['/shipping', '/pay']) await flow.fetch(path, { method: 'POST' })
  t.match(fastify.runs[1].ash, { subject: 'ann', chain: { step: 2 } })
  await t.rejects(createClient({ baseUrl }).fetch('/pay', { method: 'POST' }), { status: 401 })
})

t.test('a payment of unknown outcome is found out with its key', async t => {
  const fastify = bare(t)
  const charged = []
  await snippet(
    'docs/idempotency.md',
    'charge('
  )({ fastify, ash, attemptIdOf, charge: (amount, id) => ({ charge: charged.push(id) }) })
  const mishaps = []
  const send = (url, init) => fetch(url, init).then(url.endsWith('/pay') && mishaps.shift())
  const api = createClient({ baseUrl: await listen(fastify), fetch: send, retrySeconds: 0 })
  await snippet('docs/idempotency.md', 'receipt')({ api })
  const pay = await snippet(
    'docs/client.md',
    'askAgainWith',
    code => `${code}\nreturn pay`
  )({ api, AshOutcomeError })

  for (const mishap of [
    () => Promise.reject(new TypeError('fetch failed')),
    () => new Response(null, { status: 504 })
  ]) {
    mishaps.push(mishap)
    const { askAgainWith } = await pay({ amount: 5 })
    const { response } = await pay({ amount: 5 }, askAgainWith)
    const { attemptId } = await fastify.ash.findCall({ key: askAgainWith })
    t.strictSame(await response.json(), { charge: charged.indexOf(attemptId) + 1 })
  }
  t.equal(charged.length, 3)
})
