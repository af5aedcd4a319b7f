// A hijacked reply passes no onSend hook. Its head says how it went, and its body may never end.
import type { FastifyReply } from 'fastify'
import { hasAnswered } from '../../guard/bypass.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import { watchSocketHead } from './internals/socket-head.js'
import { mayUpgrade } from './internals/upgrade.js'
import { watchWriteHead } from './internals/write-head.js'

/** `headers` are those that were passed to `writeHead`, if any were. */
type HeadListener = (status: number, headers?: unknown) => MaybePromise<void>

/** Tells `listener` of the head of a reply, however it is written. It may be told twice. */
export function watchRawHead(reply: FastifyReply, listener: HeadListener): void {
  const { raw } = reply
  watchWriteHead(raw, listener)
  // HTTP/2 can send a head without `writeHead`. It also emits `finish` for a stream that was reset.
  raw.once('finish', () => {
    if (hasAnswered(reply)) void listener(raw.statusCode)
  })
  if (mayUpgrade(reply) && raw.socket !== null) watchSocketHead(raw.socket, listener)
}
