// One process of the shop, as the demo runs it. Its waits are short, so that nobody gets bored.
import { startShop } from '../shop/server.ts'
import { storageFor } from '../shop/storage/index.ts'
import { borrowStorage } from './lent-storage.ts'

const { DATABASE_URL, REDIS_URL, PROVIDER_URL = '', SESSION_SECRET = '' } = process.env
const openStorage = DATABASE_URL || REDIS_URL ? storageFor(process.env) : borrowStorage

// The process ends with the demo, however the demo ends.
process.on('disconnect', () => process.exit())

const url = await startShop({
  port: 0,
  providerUrl: PROVIDER_URL,
  sessionSecret: SESSION_SECRET,
  providerTimeoutMs: 2000,
  leaseSeconds: 3,
  logLevel: process.env.LOG_LEVEL ?? 'silent',
  openStorage(app) {
    app.addHook('onClose', async () => void setImmediate(() => process.exit()))
    return openStorage(app)
  }
})
process.send?.({ url })
