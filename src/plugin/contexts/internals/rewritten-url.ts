// Leans on `originalUrl`, a field that Fastify puts on Node's request only if the app has the
// `rewriteUrl` option. `initialConfig` does not report that option. @fastify/middie and
// @fastify/express set the same field, so a request that has passed their hook counts too.
import type { FastifyRequest } from 'fastify'

/** Whether the app may have changed this request's URL before it was routed. */
export function mayBeRewritten(request: FastifyRequest): boolean {
  return 'originalUrl' in request.raw
}
