// Runs one process of the shop. Several of them can share DATABASE_URL or REDIS_URL.
import { startShop } from './server.ts'
import { storageFor } from './storage/index.ts'

const { PORT = '3000', PROVIDER_URL, SESSION_SECRET } = process.env
if (!PROVIDER_URL || !SESSION_SECRET) throw new Error('Set PROVIDER_URL and SESSION_SECRET.')

const url = await startShop({
  port: Number(PORT),
  providerUrl: PROVIDER_URL,
  sessionSecret: SESSION_SECRET,
  openStorage: storageFor(process.env)
})
console.log(`The shop is at ${url}/checkout`)
