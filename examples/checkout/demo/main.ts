// What `npm start` runs: the shop's processes behind a load balancer, the stand-in provider, and
// the demo page. Nothing in this folder belongs in a real shop.
import Fastify from 'fastify'
import { startStandInProvider } from '../provider/stand-in.ts'
import { servePage } from '../shop/page.ts'
import { addBalancer } from './balancer.ts'
import { Fleet } from './fleet.ts'
import { tour } from './tour.ts'

const { PORT = '3000', DATABASE_URL, REDIS_URL } = process.env
const size = DATABASE_URL || REDIS_URL ? 2 : 1

const front = Fastify({ forceCloseConnections: true })
const provider = await startStandInProvider(() => `${url}/webhook`)
const fleet = new Fleet(provider.url)

addBalancer(front, fleet, provider)
await servePage(front, '/demo', new URL('page/', import.meta.url))
front.get('/', (request, reply) => reply.redirect('/demo'))
front.post('/demo/sign-out', (request, reply) =>
  reply.header('set-cookie', 'session=; Path=/; Max-Age=0').send()
)
front.get<{ Params: { cartId: string } }>('/demo/charges/:cartId', request => {
  const paid = [...provider.ledger.values()].filter(payment => payment.status === 'paid')
  return paid.filter(payment => payment.metadata.cartId === request.params.cartId).length
})

// The shop's processes stop first, because their running payments need the other two.
async function stop(): Promise<void> {
  await fleet.stop()
  await Promise.all([front.close(), provider.close()])
  process.exit()
}
for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, stop)

const url: string = await front.listen({ host: '127.0.0.1', port: Number(PORT) })
await fleet.start(size)
await tour(url)
console.log(`\nThe shop runs as ${size === 1 ? 'one process' : `${size} processes`}.`)
console.log(`The demo page is at ${url}/demo, and the shop's own page at ${url}/checkout`)
console.log('Ctrl+C stops the shop.')
