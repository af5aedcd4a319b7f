// Wraps `write` and `end` on the socket of one upgrade request. A WebSocket server writes its 101,
// or its refusal, straight to the socket, past Fastify and past Node's response.
import type { Socket } from 'node:net'
import { andThen, type MaybePromise } from '../../../lib/maybe-promise.js'

const STATUS_LINE = /^HTTP\/1\.1 (101|[2-5]\d\d) /

/**
 * A head that is passed to `write`, as the 101 is, stays in the socket until the listener is done.
 * One that is passed to `end`, as a refusal is, leaves at once, since `end` uncorks the socket.
 */
export function watchSocketHead(
  socket: Socket,
  listener: (status: number) => MaybePromise<void>
): void {
  let hasSeenHead = false

  function look(chunk: unknown): void {
    const match = hasSeenHead ? null : STATUS_LINE.exec(String(chunk))
    if (match === null) return
    hasSeenHead = true
    socket.cork()
    void andThen(listener(Number(match[1])), () => socket.uncork())
  }

  for (const name of ['write', 'end'] as const) {
    const original = socket[name].bind(socket) as (...args: unknown[]) => never
    socket[name] = (...args: unknown[]) => {
      look(args[0])
      return original(...args)
    }
  }
}
