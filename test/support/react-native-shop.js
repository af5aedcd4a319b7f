// A server, and a React Native app whose client calls it.
import { build, guarded, listen } from './app.js'
import { startReactNative } from './react-native.js'

export const TEXT = 'Grüße, 世界 😀 100%'
export const post = (json = {}) => ({ method: 'POST', json })

/** `addRoutes(app)` adds to the routes that echo. `server` has the plugin's options. */
export async function phoneAndShop(t, { server, client, random, addRoutes } = {}) {
  const app = await build(t, { subject: () => 'ann', ...server }, { logger: false })
  await app.register(import('@fastify/formbody'))
  app.addContentTypeParser('application/octet-stream', { parseAs: 'buffer' }, (_, bytes, done) =>
    done(null, bytes)
  )
  const policies = {
    '/echo/*': true,
    '/api/*': true,
    '/bytes': { body: 'bytes' },
    '/tenant': { headers: ['x-tenant'] },
    '/coupon': { idempotent: true },
    '/cart': { chain: 'start', idempotent: true },
    '/pay': { chain: true, idempotent: true }
  }
  for (const [url, policy] of Object.entries(policies)) app.post(url, guarded(policy), app.echo)
  app.get('/echo/*', guarded(), app.echo)
  addRoutes?.(app)

  const baseUrl = await listen(app)
  const phone = startReactNative({ random })
  return { app, baseUrl, phone, api: phone.createClient({ baseUrl, ...client }) }
}
