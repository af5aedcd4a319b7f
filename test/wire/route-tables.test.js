import t from 'tap'
import { signRequest } from 'fastify-ash/client'
import { build, freezeClock, guarded, JSON_TYPE } from '../support/app.js'
import { bookFrom, clientOf } from '../support/books.js'
import { unmask as mask } from '../support/plain-book.js'
import { vectors } from './vectors.js'

const { book } = vectors.books
const BODY = '{"amount":5,"note":"x"}'
const HEADERS = { ...JSON_TYPE, 'idempotency-key': 'k' }

t.test('masking gives its vector', async t => {
  const { key, bytes_hex: bytes, masked_hex: masked } = vectors.route_tables.mask
  t.equal(mask(Buffer.from(bytes, 'hex'), key).toString('hex'), masked)
})

for (const { name, routes, table, lookups } of vectors.route_tables.cases) {
  t.test(`the server builds the table for: ${name}`, async t => {
    const options = table.prefix ? { proxyPrefix: table.prefix } : {}
    const app = await build(t, { ...options, subject: () => 'ann' }, { routerOptions: table.rules })
    for (const { method, url, ash } of routes) {
      app.route({ method, url, ...guarded(ash), handler: app.echo })
    }
    t.strictSame((await bookFrom(app)).routes, table)
  })

  t.test(`the intermediate values lead to the hints for: ${name}`, async t => {
    for (const lookup of lookups.filter(each => each.policy_key)) {
      const entry = Buffer.from(lookup.entry_hex, 'hex')
      t.ok(Buffer.from(table.entries, 'base64').includes(mask(entry, lookup.name)), lookup.path)
      const policy = Buffer.from(table.policies[entry.readUInt16BE(5)], 'base64')
      t.has(lookup, {
        policy_index: entry.readUInt16BE(5),
        policy_key: entry.toString('base64', 7)
      })
      t.strictSame(JSON.parse(mask(policy, lookup.policy_key)), lookup.hints)
    }
  })

  t.test(`the client signs by the hints for: ${name}`, async t => {
    freezeClock(t)
    const app = await build(t)
    for (const { method, path, hints } of lookups) {
      const asked = { method: 'POST', url: '/ash/context', payload: { method, path } }
      const single = (await app.inject(asked)).json()
      let sent
      const api = clientOf(request => {
        if (request.isAsk) {
          return Response.json(JSON.parse(request.body).book ? { ...book, routes: table } : single)
        }
        sent = request.headers
        return new Response(null)
      })
      const init = { method, headers: HEADERS, body: method === 'GET' ? undefined : BODY }
      await api.fetch(path, init)

      const id = sent['x-ash-context-id']
      t.equal(id === single.context_id, hints === null, `${method} ${path}`)
      if (hints === null) continue
      const context = { ...book, context_id: id, binding: single.binding, ...hints }
      t.equal(sent['x-ash-proof'], signRequest(context, init).proof)
    }
  })
}
