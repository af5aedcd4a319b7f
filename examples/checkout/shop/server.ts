import cookie from '@fastify/cookie'
import Fastify from 'fastify'
import ash from 'fastify-ash'
import { checkout } from './checkout.ts'
import { page } from './page.ts'
import { connectToProvider } from './payments.ts'
import { signIn, userOf } from './session.ts'
import type { OpenStorage } from './storage/types.ts'
import { webhook } from './webhook.ts'

export interface Settings {
  port: number
  providerUrl: string
  sessionSecret: string
  openStorage: OpenStorage
  providerTimeoutMs?: number
  leaseSeconds?: number
  logLevel?: string
}

/** Starts the shop on loopback, and gives its URL. */
export async function startShop(settings: Settings): Promise<string> {
  // Behind a proxy that ends TLS, trustProxy is what gives the session cookie its Secure flag.
  const app = Fastify({ logger: { level: settings.logLevel ?? 'info' }, trustProxy: '127.0.0.1' })
  const { store, database } = await settings.openStorage(app)
  const payments = connectToProvider(settings.providerUrl, settings.providerTimeoutMs)

  await app.register(cookie, { secret: settings.sessionSecret })
  await app.register(ash, { store, subject: userOf, leaseSeconds: settings.leaseSeconds })
  await app.register(signIn)
  await app.register(checkout, { database, payments })
  await app.register(webhook, { database, payments })
  await app.register(page)

  // This route is for the load balancer. It writes to the store, so keep it from the public.
  app.get('/health', async (request, reply) => {
    try {
      await app.ash.ping()
      return 'ready'
    } catch (error) {
      request.log.error(error)
      return reply.code(503).send('not ready')
    }
  })

  // close() lets each running payment finish and keep its answer. The process then ends.
  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => app.close())
  // Without this hook, that payment's idle connection would delay the end by 72 seconds.
  app.addHook('preClose', async () => {
    app.server.keepAliveTimeout = 1
  })

  return app.listen({ host: '127.0.0.1', port: settings.port })
}
