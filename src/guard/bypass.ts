// Middleware can answer a request before a protocol has checked it. That cannot be undone, but it must not pass in silence.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { describeRequest, publishBypassed, type Protocol } from './events.js'

const excused = new WeakSet<FastifyRequest>()

/** Marks a request that was turned away, whatever status the app gives that. */
export function excuse(request: FastifyRequest): void {
  excused.add(request)
}

/** For an `onSend` hook. A hook that sends a visitor to the sign-in page has turned them away; middleware passes no such hook. */
export function excuseRedirect(request: FastifyRequest, { statusCode }: FastifyReply): void {
  if (isRedirect(statusCode)) excuse(request)
}

export function isRedirect(status: number): boolean {
  return status > 300 && status < 400 && status !== 304
}

/** `headersSent` alone will not do: @fastify/express replaces it. */
export function hasAnswered({ raw }: FastifyReply): boolean {
  return raw.headersSent || raw.writableEnded
}

export function asksForPreflight({ method, headers }: FastifyRequest): boolean {
  return method === 'OPTIONS' && headers['access-control-request-method'] !== undefined
}

/** Gives the function to call once a request that `protocol` was to protect has been answered unchecked. */
export function bypassAlarm(
  protocol: Protocol
): (request: FastifyRequest, reply: FastifyReply) => void {
  const logged = new Set<string>()
  return (request, reply) => {
    if (
      reply.statusCode >= 400 ||
      !hasAnswered(reply) ||
      excused.has(request) ||
      asksForPreflight(request)
    )
      return
    const event = describeRequest(protocol, request)
    publishBypassed(event)

    const name = `${event.method} ${request.is404 ? '(no route)' : event.route}`
    if (logged.has(name)) return
    logged.add(name)
    request.log.error(
      event,
      `fastify-ash: ${name} was answered before its ${protocol} check was done, so it is not protected. ` +
        'The likely cause is middleware, such as an Express router, or a hook that sends the answer. Move that work into the handler of a Fastify route.'
    )
  }
}

/** All of the above, for a protocol that has no hooks of its own at those points. */
export function watchBypasses(
  fastify: FastifyInstance,
  protocol: Protocol,
  isChecked: (request: FastifyRequest) => boolean
): void {
  const alarm = bypassAlarm(protocol)
  fastify.addHook('onError', (request, _reply, _error, done) => {
    excuse(request)
    done()
  })
  fastify.addHook('onSend', (request, reply, _payload, done) => {
    excuseRedirect(request, reply)
    done()
  })
  fastify.addHook('onResponse', (request, reply, done) => {
    if (!isChecked(request) && request.routeOptions.config[protocol as keyof object])
      alarm(request, reply)
    done()
  })
}
