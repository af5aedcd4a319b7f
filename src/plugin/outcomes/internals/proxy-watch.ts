// Wraps `from` on one reply, and hears of each try through the `retryDelay` option, since
// @fastify/reply-from has no event for that. A handler that passes its request on does not know
// what the service behind it has done, so its 5xx is no promise that nothing took effect.
import { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { isError } from '../../../lib/is-error.js'
import { declareDoubt } from '../outcome.js'

/** What @fastify/reply-from tells its `retryDelay` option after each try. */
interface ProxyTry {
  err: unknown
  req: unknown
  res: { statusCode: number } | undefined
  attempt: number
  getDefaultDelay: (req: unknown, res: unknown, err: unknown, attempt: number) => unknown
}

interface FromOptions {
  onResponse?: unknown
  retryDelay?: ((tried: ProxyTry) => unknown) | null
}

type From = (source?: string, options?: FromOptions | null) => FastifyReply

/** Follows the tries that a proxy plugin makes for one reply. */
export class ProxyWatch {
  /** How often the request was handed to the proxy plugin. */
  private forwards = 0
  /** How many of those are known to have ended without ever reaching the service. */
  private unsent = 0
  private hasDoubtfulTry = false

  /** Gives `undefined` if no proxy plugin is registered for the reply's route. */
  static on(reply: FastifyReply & { from?: unknown }): ProxyWatch | undefined {
    if (typeof reply.from !== 'function') return undefined
    const watch = new ProxyWatch()
    const from = (reply.from as From).bind(reply)
    const watched: From = (source, options) => watch.forward(reply, from, source, options)
    reply.from = watched
    return watch
  }

  get isUsed(): boolean {
    return this.forwards > 0
  }

  /** Whether the service may have acted, though the answer has this status of 400 or above. */
  mayHaveActed(status: number): boolean {
    return this.hasDoubtfulTry || (status >= 500 && this.unsent < this.forwards)
  }

  private forward(
    reply: FastifyReply,
    from: From,
    source?: string,
    options?: FromOptions | null
  ): FastifyReply {
    // Whether the latest try of this forward has failed to connect.
    let isUnsent = false
    // Only this option hears of every try: a refused connection may follow one that got through.
    const retryDelay = (tried: ProxyTry): unknown => {
      const { err, req, res, attempt } = tried
      const failedToConnect = isConnectError(err)
      if (failedToConnect && !isUnsent) this.unsent++
      if (!failedToConnect && isUnsent) this.unsent--
      isUnsent = failedToConnect
      if (!failedToConnect && (res?.statusCode ?? 500) >= 500) this.hasDoubtfulTry = true

      const own = options?.retryDelay
      const delay = own ? own(tried) : tried.getDefaultDelay(req, res, err, attempt)
      if (!delay && res !== undefined && reply.request.raw.aborted) {
        queueMicrotask(() => sendDropped(reply, options))
      }
      return delay
    }

    from(source, { ...options, retryDelay })
    // The forward is counted only now: a call that throws, as for a bad URL, has sent nothing.
    this.forwards++
    return reply
  }
}

/**
 * For a request that was aborted, the proxy plugin sets the service's status and sends nothing.
 * An empty stream ends the call with that status, as one whose answer was not kept.
 */
function sendDropped(reply: FastifyReply, options?: FromOptions | null): void {
  // The app's callback, which has not run, might have made another answer of the service's.
  if (options?.onResponse) declareDoubt(reply)
  reply.send(Readable.from([]))
}

/** Whether an error, or its cause, says that no connection was made. */
function isConnectError(error: unknown): boolean {
  if (!isError(error)) return false
  // Node tries each address of a host.
  if (error.name === 'AggregateError') return (error as AggregateError).errors.every(isConnectError)
  const { code, syscall } = error as NodeJS.ErrnoException
  if (syscall === 'connect' || syscall === 'getaddrinfo') return true
  return code === 'UND_ERR_CONNECT_TIMEOUT' || isConnectError(error.cause)
}
