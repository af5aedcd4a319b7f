import t from 'tap'
import { holdAnswer } from '../../dist/plugin/outcomes/internals/hold-answer.js'
import { bare, gate } from '../support/app.js'

/** Answers, and then answers again while `hold` keeps the first answer in an onSend hook. */
async function answerTwice(t, hold) {
  const app = bare(t)
  const recorded = gate()
  const hookSaw = []
  let wasHeld
  app.addHook('onSend', (_request, reply, payload, done) => {
    hookSaw.push(payload)
    if (hookSaw.length === 1) hold(reply, recorded, done)
  })
  app.get('/', async (_request, reply) => {
    reply.code(201).header('set-cookie', ['a=1']).send('first')
    reply.code(500).header('set-cookie', 'b=2').header('x-late', 'yes').send('second')
    setImmediate(() => {
      wasHeld = !reply.raw.headersSent
      recorded.open()
    })
    // Fastify sends a third, empty answer if the handler ends while its reply is not sent.
  })
  const response = await app.inject('/')
  return { response, hookSaw, wasHeld }
}

t.test('Fastify drops other answers while one is held, and sends that one as it was', async t => {
  const { response, hookSaw, wasHeld } = await answerTwice(t, holdAnswer)
  t.equal(wasHeld, true)
  t.strictSame(hookSaw, ['first'])
  t.equal(response.statusCode, 201)
  t.equal(response.body, 'first')
  t.strictSame(response.headers['set-cookie'], ['a=1'])
  t.equal(response.headers['x-late'], undefined)
})

t.test('if the hook only waits, Fastify takes the other answers and changes the head', async t => {
  const { response, hookSaw } = await answerTwice(t, (_reply, recorded, send) =>
    recorded.then(send)
  )
  t.strictSame(hookSaw, ['first', 'second', undefined])
  t.equal(response.statusCode, 500)
  t.strictSame(response.headers['set-cookie'], ['a=1', 'b=2'])
})
