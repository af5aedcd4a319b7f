// The published vectors, and a server that is set up to take them.
import formbody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import { memoryStore } from 'fastify-ash'
import { build, contextFor, freezeClock, guarded } from '../support/app.js'
import { readDoc } from '../support/docs.js'
import { secretOf } from '../support/plain-book.js'

export const vectors = JSON.parse(readDoc('docs/extension-vectors.json'))

export const bodyOf = ({ body, body_base64: base64 }) =>
  base64 === undefined ? body : Buffer.from(base64, 'base64')

/** With no schema every scoped field is required. This one makes them all optional. */
export const OPTIONAL_FIELDS = {
  schema: { body: { type: 'object', additionalProperties: true } },
  validatorCompiler: () => () => true
}

/**
 * An app with the routes of some request vectors. `app.plant(vector)` issues the vector's context,
 * and `app.send(vector)` sends its request.
 */
export async function serverFor(t, requests) {
  freezeClock(t)
  const store = memoryStore()
  const app = await build(t, { store, subject: () => undefined })
  await app.register(formbody)
  await app.register(multipart)
  const asBytes = (_request, bytes, done) => done(null, bytes)
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, asBytes)
  app.addContentTypeParser(/\+json/, { parseAs: 'string' }, app.getDefaultJsonParser())

  for (const { method, target, route } of requests) {
    const url = target.split('?')[0]
    if (app.hasRoute({ method, url })) continue
    const options = guarded(route, route.scope && OPTIONAL_FIELDS)
    app.route({ method, url, ...options, handler: async () => ({ ran: true }) })
  }

  /** The server chooses ids and nonces, so a real context is stored again under the vector's. */
  app.plant = async ({ context, method, target, secret }) => {
    const issued = await contextFor(app, target, method)
    const record = await store.get(`ctx:${issued.context_id}`)
    await store.add(`ctx:${context.context_id}`, record.replace(secretOf(issued), secret), 360_000)
    return { ...issued, context_id: context.context_id, nonce: context.nonce }
  }
  app.send = (vector, proof = vector.proof) =>
    app.inject({
      method: vector.method,
      url: vector.target,
      headers: { ...vector.headers, ...vector.ash_headers, 'x-ash-proof': proof },
      payload: bodyOf(vector)
    })
  app.ask = payload => app.inject({ method: 'POST', url: '/ash/context', payload })
  return app
}
