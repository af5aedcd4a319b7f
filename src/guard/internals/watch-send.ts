// This file patches `send` on a single reply, and counts on Fastify's other ways of answering,
// such as `reply.redirect`, going through that method. No public API tells at once that an answer
// has begun: `reply.sent` stays false while asynchronous `onSend` hooks run.
import type { FastifyReply } from 'fastify'

type Send = (payload?: unknown) => FastifyReply

/** Calls `wrapper` in place of this reply's `send`, which it gets as its first argument. */
export function wrapSend(
  reply: FastifyReply,
  wrapper: (send: Send, payload: unknown) => FastifyReply
): void {
  const send = reply.send.bind(reply)

  // The wrapper is named before it is assigned. V8 puts a function literal that is assigned
  // straight to a property in the old heap, and the whole request would go there with it.
  const wrapped: Send = payload => wrapper(send, payload)
  reply.send = wrapped
}

/** Calls `listener` with whatever is passed to this reply's `send`, before Fastify acts on it. */
export function watchSend(reply: FastifyReply, listener: (payload: unknown) => void): void {
  wrapSend(reply, (send, payload) => {
    listener(payload)
    return send(payload)
  })
}
