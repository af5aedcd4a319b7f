import { EventEmitter, once } from 'node:events'
import formbody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import ash from 'fastify-ash'
import { bare, guarded, listen } from '../../support/app.js'

const keepBytes = async (request, bytes) => bytes

/** Starts the server that `page.cjs` calls, and gives its origin. */
export async function startShop(t) {
  const app = bare(t)
  await app.register(formbody)
  await app.register(multipart)
  await app.register(ash, { subject: () => 'ann' })
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, keepBytes)

  const echo = async request => request.body
  app.post('/echo', guarded(), echo)
  app.get('/search', guarded(), async request => request.query)
  app.post('/price', guarded({ headers: ['x-currency'] }), echo)
  app.post('/cart', guarded({ chain: 'start', idempotent: true }), echo)
  app.post('/pay', guarded({ chain: { after: 'POST /cart' }, idempotent: true }), echo)
  app.post('/bytes', guarded({ body: 'bytes' }), async request => [...request.body])
  app.post('/avatar', guarded(), async request => {
    const file = await request.file()
    return { name: file.filename, text: String(await file.toBuffer()) }
  })

  let tickets = 0
  app.post('/ticket', guarded({ idempotent: true }), async () => ++tickets)

  let orders = 0
  app.post('/order', guarded({ idempotent: true }), async request => {
    request.socket.destroy()
    return { orders: ++orders }
  })

  const slow = new EventEmitter()
  const hasStarted = once(slow, 'start')
  app.get('/slow-has-started', () => hasStarted)
  app.post('/slow', guarded(), async request => {
    slow.emit('start')
    await once(request.socket, 'close')
    return {}
  })

  return listen(app)
}
