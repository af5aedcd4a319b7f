import t from 'tap'
import { makeSpareReply, receiverOf } from '../../dist/plugin/outcomes/internals/spare-reply.js'
import { bare, gate } from '../support/app.js'

const ORDER = { id: 7, secret: 'hidden' }
const schema = { response: { 201: { type: 'object', properties: { id: {}, shop: {} } } } }

/** Sends an order on a spare of a reply that `prepare` has set up and that has been answered. */
async function sendOnSpare(t, prepare) {
  const app = bare(t)
  const serialized = gate()
  let spare
  app.decorateReply('shop', null)
  app.addHook('preSerialization', async (_request, { shop }, payload) => ({ ...payload, shop }))
  app.addHook('onSend', (_request, reply, payload, done) => {
    const receiver = receiverOf(reply)
    if (receiver === undefined) done()
    else receiver(payload)
  })
  app.get('/', { schema }, (_request, reply) => {
    reply.shop = 'tea'
    prepare(reply.code(201))
    spare = makeSpareReply(reply, serialized.open)
    // A hijacked reply counts as sent, which the spare must not take over.
    reply.hijack().raw.writeHead(503).end()
  })

  await app.inject('/')
  t.equal(spare.sent, false)
  spare.send(ORDER)
  return { spare, payload: await serialized }
}

t.test("an answer passes the route's hooks and schema, with the reply's settings", async t => {
  const { spare, payload } = await sendOnSpare(t, reply => reply.header('x-order', '7'))
  t.equal(payload, '{"id":7,"shop":"tea"}')
  t.equal(spare.statusCode, 201)
  t.equal(spare.getHeader('x-order'), '7')
})

t.test("the reply's own serializer is carried over", async t => {
  const { payload } = await sendOnSpare(t, reply => reply.serializer(({ id }) => `order ${id}`))
  t.equal(payload, 'order 7')
})

t.test('reply.serialize skips the preSerialization hooks', async t => {
  const app = bare(t)
  app.addHook('preSerialization', async (_request, _reply, payload) => ({
    ...payload,
    shop: 'tea'
  }))
  app.get('/', { schema }, async (_request, reply) => reply.code(201).serialize(ORDER))
  t.equal((await app.inject('/')).body, '{"id":7}')
})
