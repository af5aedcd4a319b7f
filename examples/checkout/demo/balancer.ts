// A small load balancer. Like a real one, it answers 502 when a process dies under a request.
import { request as send } from 'node:http'
import type { ClientRequest, IncomingMessage, ServerResponse } from 'node:http'
import { pipeline } from 'node:stream'
import type { FastifyInstance } from 'fastify'
import type { StandInProvider } from '../provider/stand-in.ts'
import type { Fleet } from './fleet.ts'

/** Passes each request that the demo has no route for to the next of the shop's processes. */
export function addBalancer(front: FastifyInstance, fleet: Fleet, provider: StandInProvider): void {
  front.addHook('onRequest', async (request, reply) => {
    if (!request.is404) return
    const shop = fleet.next()
    if (shop === undefined) return reply.code(503).send('No process of the shop is running.')

    reply.hijack()
    const upstream = forward(request.raw, reply.raw, shop.url)
    // "Server dies during Pay": the process is killed after the charge, before it hears of it.
    if (request.headers['x-demo-die']) {
      provider.events.once('payment', shop.kill)
      upstream.once('close', () => provider.events.off('payment', shop.kill))
    }
  })
}

function forward(
  incoming: IncomingMessage,
  outgoing: ServerResponse,
  shopUrl: string
): ClientRequest {
  const { method, url: path } = incoming
  const headers = { ...incoming.headers, connection: 'close' }
  const upstream = send(shopUrl, { method, path, headers, agent: false }, answer => {
    outgoing.writeHead(answer.statusCode ?? 502, answer.headers)
    pipeline(answer, outgoing, () => {})
  })
  upstream.on('error', () => {
    if (outgoing.headersSent) outgoing.destroy()
    else outgoing.writeHead(502).end('The process of the shop did not answer.')
  })
  return incoming.on('error', () => upstream.destroy()).pipe(upstream)
}
