// Wraps `then` on one reply. A handler that ends in `return reply` or `await reply` calls it, and
// no hook tells such a handler from one that has returned nothing.
import type { FastifyReply } from 'fastify'

type Then = FastifyReply['then']

/** Calls `wrapper` in place of the reply's `then`, which it gets as its first argument. */
export function wrapThen(
  reply: FastifyReply,
  wrapper: (then: Then, ...args: Parameters<Then>) => void
): void {
  const then = reply.then.bind(reply)
  // The function is named before it is assigned, for the reason that `wrapSend` gives.
  const wrapped: Then = (fulfilled, rejected) => wrapper(then, fulfilled, rejected)
  reply.then = wrapped
}
