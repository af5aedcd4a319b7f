import { initTRPC } from '@trpc/server'
import { fastifyTRPCPlugin } from '@trpc/server/adapters/fastify'
import t from 'tap'
import { isTrpcScope } from '../../dist/plugin/routes/internals/trpc-scope.js'
import { bare, JSON_TYPE } from '../support/app.js'

const trpc = initTRPC.create()
const router = trpc.router({ ping: trpc.procedure.mutation(() => 'pong') })
const OPTIONS = { prefix: '/trpc', trpcOptions: { router } }

t.test("only the routes of tRPC's adapter are in its scope", async t => {
  const app = bare(t)
  const isTrpc = {}
  app.addHook('onRoute', function ({ url }) {
    isTrpc[url] = isTrpcScope(this)
  })
  await app.register(fastifyTRPCPlugin, OPTIONS)
  await app.register(async scope => scope.post('/sibling', app.echo))
  app.post('/root', app.echo)

  t.strictSame(isTrpc, { '/trpc/:path': true, '/sibling': false, '/root': false })
})

t.test('tRPC refuses a POST with no body unless it has a Content-Type', async t => {
  const app = bare(t)
  await app.register(fastifyTRPCPlugin, OPTIONS)
  const ping = { method: 'POST', url: '/trpc/ping' }
  t.equal((await app.inject(ping)).statusCode, 415)
  t.equal((await app.inject({ ...ping, headers: JSON_TYPE })).statusCode, 200)
})
