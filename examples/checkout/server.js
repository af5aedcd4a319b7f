import Fastify from 'fastify'
import { addPage } from './page.js'
import { addShop } from './shop.js'
import { tour } from './tour.js'

const fastify = Fastify({ logger: { level: 'error' } })
await addShop(fastify)
await addPage(fastify)

const url = await fastify.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) })
await tour(url)
console.log(`\nTry it yourself at ${url} (Ctrl+C stops the shop).`)
