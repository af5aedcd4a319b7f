import t from 'tap'
import { watchSend } from '../../dist/guard/internals/watch-send.js'
import { bare } from '../support/app.js'

/** Runs `answer` as a handler on a watched reply, behind an asynchronous onSend hook. */
async function watchAnswer(t, answer) {
  const app = bare(t)
  const seen = { payloads: [] }
  app.addHook('onSend', async () => {})
  app.get('/', (_request, reply) => {
    watchSend(reply, payload => seen.payloads.push(payload))
    answer(reply)
    seen.callsAtOnce = seen.payloads.length
    seen.sentAtOnce = reply.sent
  })
  seen.response = await app.inject('/')
  return seen
}

t.test('a payload is seen at once, while reply.sent is still false', async t => {
  const seen = await watchAnswer(t, reply => reply.code(403).send('no'))
  t.strictSame(seen.payloads, ['no'])
  t.equal(seen.callsAtOnce, 1)
  t.equal(seen.sentAtOnce, false)
  t.equal(seen.response.body, 'no')
})

t.test('a redirect goes through send', async t => {
  const seen = await watchAnswer(t, reply => reply.redirect('/sign-in'))
  t.equal(seen.callsAtOnce, 1)
  t.equal(seen.response.headers.location, '/sign-in')
})
