// A server for a client in another language, with a route for each kind of target and body.
// Each route answers with what its handler saw.
import formBody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import Fastify from 'fastify'
import ash from 'fastify-ash'
import { guarded } from '../support/app.js'

const app = Fastify()
await app.register(formBody)
await app.register(multipart)
await app.register(ash)

const echo = ({ params, query, body }) => ({ params, query, body })

for (const path of ['/users/:id', '/search', '/files/*']) app.get(path, guarded(), echo)
app.post('/json', guarded(), echo)
app.post('/scoped', guarded({ scope: ['amount', 'to.iban', 'items[1].sku'] }), echo)
app.post('/form', guarded(), echo)
app.post('/form-scoped', guarded({ scope: ['amount', 'tag'] }), echo)
app.post('/bytes', guarded({ body: 'bytes' }), echo)
app.post('/tenant', guarded({ headers: ['x-tenant'] }), echo)
app.post('/upload', guarded(), async request => {
  const body = {}
  for await (const part of request.parts()) {
    body[part.fieldname] = part.type === 'file' ? (await part.toBuffer()).length : part.value
  }
  return { ...echo(request), body }
})

console.log(await app.listen({ host: '127.0.0.1', port: 0 }))
