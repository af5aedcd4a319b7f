import { join } from 'node:path'
import replyFrom from '@fastify/reply-from'
import t from 'tap'
import { ProxyWatch } from '../../dist/plugin/outcomes/internals/proxy-watch.js'
import { bare, gate, listen } from '../support/app.js'
import { begin } from '../support/transports.js'

function serviceWith(t, handler) {
  return listen(bare(t).get('/', handler))
}

/** A gateway to `base`. `verdict` resolves with what the watch says as the answer is sent. */
async function gatewayTo(t, base) {
  const app = bare(t)
  const verdict = gate()
  let watch
  await app.register(replyFrom, { base })
  app.addHook('onSend', async (_request, { statusCode }) => {
    verdict.open({ statusCode, mayHaveActed: watch.mayHaveActed(statusCode) })
  })
  app.get('/', (_request, reply) => {
    watch = ProxyWatch.on(reply)
    reply.from('/')
  })
  return { app, verdict }
}

t.test('a try that could not connect has not acted', async t => {
  const missingSocket = join(t.testdir(), 'none')
  const { app, verdict } = await gatewayTo(t, `unix+http://${encodeURIComponent(missingSocket)}`)
  await app.inject('/')
  t.strictSame(await verdict, { statusCode: 500, mayHaveActed: false })
})

t.test("the plugin's own retry still happens, and the 503 before it is heard", async t => {
  const statuses = [503, 404]
  const base = await serviceWith(t, (_request, reply) => {
    // The plugin takes this header for milliseconds.
    reply.code(statuses.shift()).header('retry-after', '1').send()
  })
  const { app, verdict } = await gatewayTo(t, base)
  await app.inject('/')
  t.strictSame(await verdict, { statusCode: 404, mayHaveActed: true })
})

t.test("the service's status reaches onSend once, though the client has left", async t => {
  const reached = gate()
  const left = gate()
  const base = await serviceWith(t, async (_request, reply) => {
    reached.open()
    await left
    return reply.code(201).send('made')
  })
  const { app, verdict } = await gatewayTo(t, base)
  const payloads = []
  app.addHook('onSend', async (_request, _reply, payload) => void payloads.push(payload))
  app.server.once('connection', socket => socket.once('close', left.open))

  const { hangUp } = await begin(app, { method: 'GET', url: '/' })
  await reached
  hangUp()
  t.strictSame(await verdict, { statusCode: 201, mayHaveActed: false })
  await app.close()
  t.equal(payloads.length, 1, 'the plugin has sent nothing itself')
})
