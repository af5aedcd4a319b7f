import t from 'tap'
import { hashBody, hashScope } from 'fastify-ash/core'
import { build, freezeClock, guarded, JSON_TYPE } from '../../../support/app.js'
import { bookFrom, clientOf } from '../../../support/books.js'
import { readDoc } from '../../../support/docs.js'
import { fingerprint, hintsIn, pageOf, secretOf, voidOf } from '../../../support/plain-book.js'
import { hmac, sign } from '../../../support/plain.js'

const { book, contexts, routes, table, lookups } = JSON.parse(
  readDoc('docs/extension-vectors.json')
).books

t.test('the plain implementation gives the vectors for books', async t => {
  for (const vector of contexts) {
    const page = pageOf(book, vector.number, vector.target, vector)
    t.has(vector, {
      fingerprint: fingerprint(vector.method, vector.target),
      context_id: page.context_id,
      secret: secretOf(page),
      proof: sign(page, vector.covered, vector)['x-ash-proof'],
      void_proof: voidOf(page).proof
    })
  }
  for (const { method, path, hints } of lookups) t.strictSame(hintsIn(table, method, path), hints)
})

t.test('their intermediate values lead to their proofs', async t => {
  for (const vector of contexts) {
    const hashes = {
      body_hash: hashBody(vector.covered),
      scope_hash: hashScope(vector.scope ?? [])
    }
    const fields = [book.issued_at, vector.binding, hashes.body_hash, hashes.scope_hash]
    const message = fields.filter(Boolean).join('|')
    const proof = hmac(vector.secret, message)
    t.has(vector, { ...hashes, message, proof })
  }
})

t.test('the server builds their table', async t => {
  const app = await build(t)
  for (const { method, url, ash } of routes)
    app.route({ method, url, ...guarded(ash), handler: app.echo })
  t.strictSame((await bookFrom(app)).routes, table)
})

t.test('the client sends their ids, proofs and void proofs', async t => {
  freezeClock(t)
  for (const [
    at,
    { method, target, body, context_id: id, binding, proof, void_proof: voidProof }
  ] of contexts.entries()) {
    const sent = []
    const api = clientOf(request => {
      sent.push(request)
      if (request.isAsk) return Response.json({ ...book, routes: table, voided: 'used' })
      return new Response(
        null,
        request.path === target
          ? { status: 451, headers: { 'x-ash-error': 'ASH_CTX_EXPIRED' } }
          : {}
      )
    })
    for (let skipped = 0; skipped < at; skipped++) await api.fetch('/other')
    await api.fetch(target, { method, body, headers: JSON_TYPE })
    t.has(sent.at(-2).headers, { 'x-ash-context-id': id, 'x-ash-proof': proof })
    t.strictSame(JSON.parse(sent.at(-1).body).void, { context_id: id, binding, proof: voidProof })
  }
})
