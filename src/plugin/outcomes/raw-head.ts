// A hijacked reply passes no onSend hook. Its head says how it went, and its body may never end.
import type { FastifyReply } from 'fastify'
import { SERVER_HEADER } from '../../core/wire.js'
import { hasAnswered } from '../../guard/bypass.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import { watchSocketHead } from './internals/socket-head.js'
import { mayUpgrade } from './internals/upgrade.js'
import { watchWriteHead } from './internals/write-head.js'

/** `headers` are those that were passed to `writeHead`, if any were. */
type HeadListener = (status: number, headers?: unknown) => MaybePromise<void>

/**
 * Tells `listener` of the head of a reply, however it is written. It may be told twice. A head
 * that has passed no onSend hook gets the server's mark here.
 */
export function watchRawHead(reply: FastifyReply, listener: HeadListener): void {
  const { raw } = reply
  watchWriteHead(raw, listener, headers => markHead(raw, headers))
  // HTTP/2 can send a head without `writeHead`. It also emits `finish` for a stream that was reset.
  raw.on('finish', () => {
    if (hasAnswered(reply)) void listener(raw.statusCode)
  })
  if (mayUpgrade(reply) && raw.socket !== null) watchSocketHead(raw.socket, listener)
}

/** The mark is set this late because one raw header makes Node write all the others more slowly. */
function markHead(raw: FastifyReply['raw'], headers: unknown): void {
  const isMarked = SERVER_HEADER in Object(headers)
  // `hasAnswered` will not do: HTTP/2 counts a response as ended before `end` has written its head.
  if (!isMarked && !raw.headersSent) raw.setHeader(SERVER_HEADER, '1')
}
