import t from 'tap'
import { TRANSPORTS } from '../../support/transports.js'
import { signed, till } from '../idempotency/till.js'

const WAYS = {
  'writeHead alone': raw => raw.writeHead(201).end(),
  'writeHead with headers': raw => raw.writeHead(201, { 'x-order': '7' }).end(),
  'writeHead with a list': raw => raw.writeHead(201, ['x-order', '7']).end(),
  write: raw => raw.write('made', () => raw.end()),
  end: raw => raw.end()
}

for (const { name, server, send } of TRANSPORTS) {
  t.test(`a hijacked answer has the server's mark, over ${name}`, async t => {
    const pay = (request, reply) => void WAYS[request.ash.idempotencyKey](reply.hijack().raw)
    const app = await till(t, { server, pay })
    for (const way of Object.keys(WAYS)) {
      const { headers } = await send(app, await signed(app, way))
      t.equal(headers['x-ash-server'], '1', `written by ${way}`)
    }
  })
}
