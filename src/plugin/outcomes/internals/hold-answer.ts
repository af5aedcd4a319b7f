// Shadows `sent` on one reply, which Fastify reads to drop a second answer. An answer waits in our
// onSend hook until the store has recorded it. Without that wait it would be on the wire already,
// so meanwhile the reply must count as sent, and nothing may change its head.
import type { FastifyReply } from 'fastify'
import { merge } from '../../../lib/merge.js'

type ReplyHeaders = ReturnType<FastifyReply['getHeaders']>

/** For each reply that is held, a promise of its release. */
const releases = new WeakMap<FastifyReply, PromiseLike<void>>()

// One descriptor for all replies, so that they keep sharing a shape.
const SENT_WHILE_HELD: PropertyDescriptor = {
  configurable: true,
  get(this: FastifyReply): boolean {
    if (releases.has(this)) return true
    return Reflect.get(Object.getPrototypeOf(this), 'sent', this) as boolean
  }
}

/** Calls `send` once `recorded` has resolved, with the status and headers as they are now. */
export function holdAnswer(
  reply: FastifyReply,
  recorded: PromiseLike<void>,
  send: () => void
): void {
  // A second answer can get past the app's own asynchronous onSend hook. Only the first is sent.
  if (releases.has(reply)) return

  const { statusCode } = reply
  const headers = copyHeaders(reply)
  Object.defineProperty(reply, 'sent', SENT_WHILE_HELD)
  releases.set(
    reply,
    recorded.then(() => {
      releases.delete(reply)
      if (reply.sent) return
      reply.raw.statusCode = statusCode
      restoreHeaders(reply, headers)
      send()
    })
  )
}

/** Calls `next` once the reply's answer is no longer held, or at once if it is not. */
export function afterRelease(reply: FastifyReply, next: () => void): void {
  const release = releases.get(reply)
  if (release === undefined) next()
  else void release.then(next)
}

/** Lists are copied too, since Fastify adds a cookie to the list that it has. */
export function copyHeaders(reply: FastifyReply): ReplyHeaders {
  const headers = reply.getHeaders()
  for (const name of Object.keys(headers)) {
    const value = headers[name]
    if (Array.isArray(value)) headers[name] = [...value]
  }
  return headers
}

function restoreHeaders(reply: FastifyReply, wanted: ReplyHeaders): void {
  const present = reply.getHeaders()
  for (const name of Object.keys(merge(present, wanted))) {
    if (String(present[name]) === String(wanted[name])) continue
    reply.removeHeader(name)
    if (wanted[name] !== undefined) reply.header(name, wanted[name])
  }
}
