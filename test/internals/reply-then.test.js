import t from 'tap'
import { wrapThen } from '../../dist/plugin/outcomes/internals/reply-then.js'
import { bare } from '../support/app.js'

/** Runs `handler` on a reply whose answer is sent a turn later. */
async function run(t, handler) {
  const app = bare(t)
  let thenCalls = 0
  app.get('/', (_request, reply) => {
    wrapThen(reply, (then, fulfilled, rejected) => {
      thenCalls++
      then(fulfilled, rejected)
    })
    setImmediate(() => reply.send('later'))
    return handler(reply)
  })
  const { body } = await app.inject('/')
  return { thenCalls, body }
}

const WAITING_HANDLERS = {
  'returns its reply': reply => reply,
  'is async and returns its reply': async reply => reply,
  'awaits its reply': async reply => {
    await reply
  }
}

for (const [name, handler] of Object.entries(WAITING_HANDLERS)) {
  t.test(`a handler that ${name} calls the wrapper, and is waited for`, async t => {
    t.strictSame(await run(t, handler), { thenCalls: 1, body: 'later' })
  })
}

t.test('a handler that returns nothing does not call the wrapper', async t => {
  t.strictSame(await run(t, async () => {}), { thenCalls: 0, body: '' })
})
