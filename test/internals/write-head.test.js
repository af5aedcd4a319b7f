import t from 'tap'
import { watchWriteHead } from '../../dist/plugin/outcomes/internals/write-head.js'
import { bare } from '../support/app.js'
import { SOCKETS } from '../support/transports.js'

const HEADERS = { 'x-order': '7' }
const WAYS = {
  writeHead: { write: raw => raw.writeHead(201, HEADERS), headers: HEADERS },
  write: { write: raw => raw.write('made') },
  flushHeaders: { write: raw => raw.flushHeaders() },
  end: { write: raw => raw.end() }
}

for (const { name, server, send } of SOCKETS.filter(transport => transport.hasLength)) {
  t.test(`the head of a hijacked reply is heard at once, over ${name}`, async t => {
    const app = bare(t, server)
    const heardAtOnce = {}
    app.get('/:way', ({ params }, reply) => {
      const { raw } = reply.code(201).hijack()
      const heads = []
      watchWriteHead(raw, (status, headers) => heads.push({ status, headers }))
      WAYS[params.way].write(raw)
      heardAtOnce[params.way] = [...heads]
      raw.end()
    })

    for (const [way, { headers }] of Object.entries(WAYS)) {
      const response = await send(app, { method: 'GET', url: `/${way}` })
      t.equal(response.statusCode, 201)
      t.strictSame(heardAtOnce[way], [{ status: 201, headers }], `written by ${way}`)
    }
  })
}
