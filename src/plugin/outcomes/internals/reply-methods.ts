// Wraps methods of one reply, such as `code` and `send`. Once `handlerTimeout` has answered,
// Fastify ignores what the handler does with its reply, and tells no hook of it.
import type { FastifyReply } from 'fastify'

export type ReplyMethod = (...args: unknown[]) => unknown

/** Tells `listener` of each call of one method, before the method runs. */
export function watchReplyMethod(
  reply: FastifyReply,
  name: keyof FastifyReply,
  listener: (args: unknown[]) => void
): void {
  const original = (reply[name] as ReplyMethod).bind(reply)
  Reflect.set(reply, name, (...args: unknown[]) => {
    listener(args)
    return original(...args)
  })
}
