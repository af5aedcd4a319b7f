// Middleware can answer a request before a protocol has checked it. Such a bypass cannot be undone,
// but it must be reported.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { isRedirect } from '../lib/status.js'
import { describeRequest, publishBypassed, type Protocol } from './events.js'

const rejectedRequests = new WeakSet<FastifyRequest>()

/** Marks a request as rejected, so that it is no bypass, whatever status the app answers with. */
export function markRejected(request: FastifyRequest): void {
  rejectedRequests.add(request)
}

/**
 * Marks a redirected request as rejected, since a hook that sends a visitor to the sign-in page
 * has turned them away. Call it from an `onSend` hook: a redirect by middleware passes no such
 * hook, and so still counts as a bypass.
 */
export function markRedirectRejected(request: FastifyRequest, reply: FastifyReply): void {
  if (isRedirect(reply.statusCode)) markRejected(request)
}

/** Whether an answer has begun. `headersSent` alone cannot tell: @fastify/express replaces it. */
export function hasAnswered({ raw }: FastifyReply): boolean {
  return raw.headersSent || raw.writableEnded
}

/** Whether a request is a CORS preflight. */
export function asksForPreflight({ method, headers }: FastifyRequest): boolean {
  return method === 'OPTIONS' && headers['access-control-request-method'] !== undefined
}

/**
 * Returns the function to call when a request that `protocol` was to protect has ended unchecked.
 * That function publishes every bypass, and logs the first one of each route.
 */
export function makeBypassReporter(
  protocol: Protocol
): (request: FastifyRequest, reply: FastifyReply) => void {
  const loggedRoutes = new Set<string>()

  return (request, reply) => {
    if (!wasServed(request, reply)) return

    const event = describeRequest(protocol, request)
    publishBypassed(event)

    const name = `${event.method} ${request.is404 ? '(no route)' : event.route}`
    if (loggedRoutes.has(name)) return
    loggedRoutes.add(name)
    request.log.error(
      event,
      `fastify-ash: ${name} was answered before its ${protocol} check was done, so it is not ` +
        'protected. The likely cause is middleware, such as an Express router, or a hook that ' +
        'sends the answer. Move that work into the handler of a Fastify route.'
    )
  }
}

/** Whether a request got a real answer, as opposed to a rejection, a preflight's answer or none. */
function wasServed(request: FastifyRequest, reply: FastifyReply): boolean {
  if (reply.statusCode >= 400 || !hasAnswered(reply)) return false
  return !rejectedRequests.has(request) && !asksForPreflight(request)
}

/** Adds the hooks that detect bypasses, for a protocol with no hooks of its own at those points. */
export function watchBypasses(
  fastify: FastifyInstance,
  protocol: Protocol,
  isChecked: (request: FastifyRequest) => boolean
): void {
  const reportBypass = makeBypassReporter(protocol)

  fastify.addHook('onError', (request, _reply, _error, done) => {
    markRejected(request)
    done()
  })

  fastify.addHook('onSend', (request, reply, _payload, done) => {
    markRedirectRejected(request, reply)
    done()
  })

  fastify.addHook('onResponse', (request, reply, done) => {
    const missedItsCheck =
      !isChecked(request) && Boolean(request.routeOptions.config[protocol as keyof object])
    if (missedItsCheck) reportBypass(request, reply)
    done()
  })
}
