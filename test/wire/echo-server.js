// A server for a client in another language, with a route for each kind of target and body.
// Each route answers with what its handler saw.
import formBody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import Fastify from 'fastify'
import ash from 'fastify-ash'

const app = Fastify()
await app.register(formBody)
await app.register(multipart)
await app.register(ash)

const signed = policy => ({ config: { ash: policy } })
const echo = ({ params, query, body }) => ({ params, query, body })

for (const path of ['/users/:id', '/search', '/files/*']) app.get(path, signed(true), echo)
app.post('/json', signed(true), echo)
app.post('/scoped', signed({ scope: ['amount', 'to.iban', 'items[1].sku'] }), echo)
app.post('/form', signed(true), echo)
app.post('/form-scoped', signed({ scope: ['amount', 'tag'] }), echo)
app.post('/bytes', signed({ body: 'bytes' }), echo)
app.post('/tenant', signed({ headers: ['x-tenant'] }), echo)
app.post('/upload', signed(true), async request => {
  const body = {}
  for await (const part of request.parts()) {
    body[part.fieldname] = part.type === 'file' ? (await part.toBuffer()).length : part.value
  }
  return { ...echo(request), body }
})

console.log(await app.listen({ host: '127.0.0.1', port: 0 }))
