import type { FastifyReply, FastifyRequest } from 'fastify'
import { MAX_PAYLOAD_SIZE } from '../../core/constants.js'
import { hasAnswered } from '../../guard/bypass.js'
import { extensionError } from '../errors/codes.js'
import { uncheckable } from './errors.js'
import { outliveConnection } from './internals/outlive-connection.js'
import { setRawHeader } from './internals/raw-headers.js'
import { closeAfterAnswer } from './internals/socket-linger.js'
import { readAndPutBack } from './internals/stream-put-back.js'
import { setReadersAside } from './internals/stream-readers.js'
import { restoreSpelling } from './restore.js'

/** A body that has been read into memory, and that `request.raw` still has for its next reader. */
export interface HeldBody {
  bytes: Buffer
  /** Lets the readers go on that were about to read the stream. */
  release: () => void
}

/**
 * Makes every change that the plugin makes to one request's body, and can undo the last one.
 * A request that is only reported must reach its handler as it was sent.
 */
export class RequestBody {
  readonly request: FastifyRequest
  private readonly reply: FastifyReply
  private undo: (() => void) | undefined
  /** Whether the body was too large to hold, so that the rest of it is to stay unread. */
  private isCutShort = false

  constructor(request: FastifyRequest, reply: FastifyReply) {
    this.request = request
    this.reply = reply
  }

  /** The most bytes that are held. */
  get limit(): number {
    return Math.min(this.request.routeOptions.bodyLimit, MAX_PAYLOAD_SIZE)
  }

  /** Whether the stream would give its bytes as they are, and no one else takes them meanwhile. */
  get canHold(): boolean {
    const { raw } = this.request
    return raw.readableEncoding === null && raw.listenerCount('readable') === 0
  }

  /** Holds the whole body, or refuses it for its size. */
  async holdAll(): Promise<HeldBody> {
    const { limit } = this
    const { bytes, release } = await this.holdUpTo(limit)
    if (bytes !== undefined) return { bytes, release }

    this.isCutShort = true
    throw extensionError(
      'ASH_BODY_TOO_LARGE',
      `The body is held in memory until its proof is checked, and is larger than ${limit} bytes: ` +
        "the route's bodyLimit, or ASH's 10 MiB if that is less. Raise bodyLimit, or send the " +
        'file in pieces.'
    )
  }

  /** Gives no `bytes` for a body larger than `limit`. Either way, the stream still has them all. */
  async holdUpTo(limit: number): Promise<{ bytes: Buffer | undefined; release: () => void }> {
    const { request, reply } = this
    const { raw } = request
    if (!this.canHold) throw uncheckable()
    const release = setReadersAside(raw)
    this.undo = () => {
      this.isCutShort = false
      release()
    }

    let bytes: Buffer | undefined = undefined
    reply.raw.once('close', () => {
      // The client has gone before its answer, and the handler has yet to read what it sent.
      if (bytes !== undefined && !hasAnswered(reply)) return
      // Node discards a body that nothing has read, but counts a held body as read.
      if (!this.isCutShort && raw.readableFlowing === null) raw.resume()
    })

    if (Number(request.headers['content-length']) > limit) return { bytes, release }
    outliveConnection(raw)
    bytes = await readAndPutBack(raw, limit)
    return { bytes, release }
  }

  /** Puts other bytes into the stream, in place of those that were held. */
  replaceHeld(held: Buffer, other: Buffer): void {
    swapBytes(this.request, held, other)
    this.undo = () => swapBytes(this.request, other, held)
  }

  /** Replaces the value that the app's parser has given. */
  replaceParsed(value: unknown): void {
    const { request } = this
    const sent = request.body
    request.body = value
    this.undo = () => restoreSpelling(request, sent, value)
  }

  restore(): void {
    this.undo?.()
  }

  /** Call this as the answer is sent. */
  closeIfCutShort(): void {
    if (this.isCutShort) closeAfterAnswer(this.reply)
  }
}

/** Does nothing if someone has begun to read the stream. */
function swapBytes(request: FastifyRequest, present: Buffer, other: Buffer): void {
  const { raw } = request
  if (raw.readableLength !== present.length) return

  const release = setReadersAside(raw)
  raw.read(present.length)
  raw.unshift(other)
  if (raw.headers['content-length'] !== undefined) {
    setRawHeader(request, 'content-length', String(other.length))
  }
  release()
}
