// A hijacked reply passes no hook. Its head says how it went, and its body may never end.
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyReply } from 'fastify'
import { hasAnswered } from '../../guard/bypass.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'

/** `headers` are those that were passed to `writeHead`, if any were. */
type HeadListener = (status: number, headers?: unknown) => MaybePromise<void>

/** Tells `listener` of the head of a reply, however it is written. It may be told twice. */
export function watchRawHead(reply: FastifyReply, listener: HeadListener): void {
  watchWriteHead(reply.raw, listener)
  // HTTP/2 can send a head without writeHead. It also emits this for a stream that was reset.
  reply.raw.once('finish', () => {
    if (hasAnswered(reply)) void listener(reply.raw.statusCode)
  })
  // `upgrade` is false where Node serves the request as any other, and unset under injectWS.
  const { headers, upgrade } = reply.request.raw as IncomingMessage & { upgrade?: boolean }
  if (headers.upgrade !== undefined && upgrade !== false) watchSocket(reply.raw.socket!, listener)
}

function watchWriteHead(raw: ServerResponse, listener: HeadListener): void {
  const writeHead = raw.writeHead.bind(raw) as (status: number, ...rest: unknown[]) => unknown
  // Named first, for the reason that watchSend gives.
  const watched = (status: number, ...rest: unknown[]): ServerResponse => {
    writeHead(status, ...rest)
    void listener(status, rest.at(-1))
    return raw
  }
  raw.writeHead = watched
}

/**
 * A WebSocket server writes its 101, or its refusal, straight to the socket.
 * That head is held back until the step is recorded.
 */
function watchSocket(socket: Socket, listener: HeadListener): void {
  let hasSeenHead = false
  for (const name of ['write', 'end'] as const) {
    const original = socket[name].bind(socket) as (...args: unknown[]) => never
    socket[name] = (...args: unknown[]) => {
      const status = hasSeenHead ? null : /^HTTP\/1\.1 (101|[2-5]\d\d) /.exec(String(args[0]))
      if (status !== null) {
        hasSeenHead = true
        socket.cork()
        void andThen(listener(Number(status[1])), () => socket.uncork())
      }
      return original(...args)
    }
  }
}
