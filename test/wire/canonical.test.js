import formbody from '@fastify/formbody'
import t from 'tap'
import { canonicalizeJson, hashBody, hashScope } from 'fastify-ash/core'
import { build, call, contextFor, FORM_TYPE, guarded, raw } from '../support/app.js'
import { askFor, bookFrom } from '../support/books.js'
import { pageOf, secretOf } from '../support/plain-book.js'
import { hmac, sign } from '../support/plain.js'
import { OPTIONAL_FIELDS, vectors } from './vectors.js'

async function appWith(t, route) {
  const app = await build(t)
  await app.register(formbody)
  app.post('/pay', route, async () => ({ ran: true }))
  return app
}

t.test('the context route gives the bindings of the vectors', async t => {
  const app = await build(t)
  for (const { method, target, binding, refused = 200 } of vectors.bindings.cases) {
    const response = await askFor(app, { method, path: target })
    t.strictSame([response.statusCode, response.json().binding], [refused, binding], target)
  }
})

t.test("the server takes a book's context that is signed with each binding", async t => {
  const app = await build(t)
  app.get('/*', guarded(), app.echo)
  const book = await bookFrom(app)
  const cases = vectors.bindings.cases.filter(each => each.binding && each.method === 'GET')
  for (const [number, { target, binding }] of cases.entries()) {
    const headers = sign(pageOf(book, number, target, { method: 'GET', binding }), '')
    // `inject` would respell the target.
    const response = await raw(app, { method: 'GET', url: target, headers })
    t.equal(response.statusCode, 200, target)
  }
})

t.test('the server covers the canonical JSON of the vectors', async t => {
  const app = await appWith(t, guarded())
  for (const vector of vectors.canonical_json.cases) {
    const { name, json, canonical, refused = 200 } = vector
    const response = await call(app, '/pay', undefined, { sent: json, covered: canonical })
    t.equal(response.statusCode, refused, name)
    if (vector.refused) continue
    t.equal(canonicalizeJson(json), canonical)
    t.equal(hashBody(canonical), vector.body_hash)
  }
})

t.test('the server covers the canonical forms of the vectors', async t => {
  const app = await appWith(t, guarded())
  for (const { form, canonical, body_hash: hash, refused } of vectors.forms.cases) {
    const context = await contextFor(app, '/pay')
    const headers = { ...FORM_TYPE, ...sign(context, canonical ?? '') }
    const response = await app.inject({ method: 'POST', url: '/pay', headers, payload: form })
    t.equal(response.statusCode, refused ?? 200, form)
    if (!refused) t.equal(hashBody(canonical), hash)
  }
})

t.test('the server extracts the scoped fields of the vectors', async t => {
  for (const vector of vectors.scopes.cases) {
    const { name, scope, sorted, body, covered } = vector
    const app = await appWith(t, guarded({ scope }, OPTIONAL_FIELDS))
    const context = await contextFor(app, '/pay')
    const message = [context.issued_at, context.binding, vector.body_hash, vector.scope_hash]
    const headers = {
      'content-type': vector.content_type,
      'x-ash-context-id': context.context_id,
      'x-ash-ts': String(context.issued_at),
      'x-ash-proof': hmac(secretOf(context), message.join('|'))
    }
    const response = await app.inject({ method: 'POST', url: '/pay', headers, payload: body })
    t.equal(response.statusCode, 200, name, { body: response.body })
    t.strictSame(context.scope, sorted)
    t.equal(hashScope(scope), vector.scope_hash)
    t.equal(hashBody(covered), vector.body_hash)
  }
})
