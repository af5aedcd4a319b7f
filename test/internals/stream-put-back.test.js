import { PassThrough } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { readAndPutBack } from '../../dist/plugin/bodies/internals/stream-put-back.js'
import { bare } from '../support/app.js'
import { TRANSPORTS } from '../support/transports.js'

const LIMIT = 10
const BODIES = [
  { payload: '', held: '' },
  { payload: 'ten bytes.', held: 'ten bytes.' },
  { payload: 'more than ten bytes', held: null }
]

for (const { name, server, send } of TRANSPORTS) {
  t.test(`Fastify's parser gets all of a body that was read before, over ${name}`, async t => {
    const app = bare(t, server)
    app.addHook('onRequest', async request => {
      const bytes = await readAndPutBack(request.raw, LIMIT)
      request.held = bytes === undefined ? null : String(bytes)
    })
    app.post('/', async request => ({ held: request.held, parsed: request.body }))

    const headers = { 'content-type': 'text/plain' }
    for (const { payload, held } of BODIES) {
      const response = await send(app, { method: 'POST', url: '/', headers, payload })
      t.strictSame(response.json(), { held, parsed: payload })
    }
  })
}

t.test('Node refuses bytes that are put back later than the tick of the last read', async t => {
  const stream = new PassThrough().on('error', () => {}).end('tea')
  await nextTurn()
  const bytes = stream.read()
  await nextTurn()

  stream.unshift(bytes)
  t.equal(stream.readableEnded, true)
  t.equal(stream.readableLength, 0)
})
