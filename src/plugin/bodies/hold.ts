// Reads a body into memory and leaves it in `request.raw`, where parsers such as @fastify/multipart look for it.
import type { Http2ServerRequest } from 'node:http2'
import { finished, type Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { FastifyRequest } from 'fastify'
import { MAX_PAYLOAD_SIZE } from '../../core/constants.js'
import { notCanonical } from '../../core/errors.js'
import { hasAnswered } from '../../guard/bypass.js'
import { Chunks } from '../../guard/chunks.js'
import { extensionError } from '../errors/codes.js'
import type { Visit } from '../pipeline/state.js'
import { uncheckable } from './errors.js'
import { outliveConnection } from './outlive.js'

export interface Held {
  bytes: Buffer
  /** Lets those go on who were about to read the stream. */
  release: () => void
}

/** How long a client gets to read a 413 before the connection, with its unread bytes, is reset. */
const LINGER_MS = 1000

export function holdLimit({ routeOptions }: FastifyRequest): number {
  return Math.min(routeOptions.bodyLimit, MAX_PAYLOAD_SIZE)
}

/** Whether the stream's next reader would get its bytes as they are, and no one else takes them meanwhile. */
export function canHold(raw: Readable): boolean {
  return raw.readableEncoding === null && raw.listenerCount('readable') === 0
}

/** Holds the whole body, or refuses it for its size. */
export async function holdBody(visit: Visit): Promise<Held> {
  const limit = holdLimit(visit.request)
  const { bytes, release } = await holdUpTo(visit, limit)
  if (bytes !== undefined) return { bytes, release }
  visit.isCutShort = true
  throw extensionError(
    'ASH_BODY_TOO_LARGE',
    `The body is held in memory until its proof is checked, and is larger than ${limit} bytes: ` +
      "the route's bodyLimit, or ASH's 10 MiB if that is less. Raise bodyLimit, or send the file in pieces."
  )
}

/** Gives no `bytes` for a body that is larger than `limit`, and stops reading it. Either way, the stream still has all of it. */
export async function holdUpTo(
  visit: Visit,
  limit: number
): Promise<{ bytes: Buffer | undefined; release: () => void }> {
  const { raw, headers } = visit.request
  if (!canHold(raw)) throw uncheckable()
  const release = setReadersAside(raw)
  visit.restoreBody = () => {
    visit.isCutShort = false
    release()
  }
  let bytes: Buffer | undefined = undefined
  visit.reply.raw.once('close', () => {
    // The client has gone before its answer, and the handler has yet to read what it sent.
    if (bytes !== undefined && !hasAnswered(visit.reply)) return
    // Node discards a body that nothing has read, but counts this one as read.
    if (!visit.isCutShort && raw.readableFlowing === null) raw.resume()
  })
  if (Number(headers['content-length']) > limit) return { bytes, release }
  outliveConnection(raw)
  bytes = await readAndPutBack(raw, limit)
  return { bytes, release }
}

/** Puts other bytes in place of those that were held, unless someone has begun to read them. */
export function replaceHeld({ raw }: FastifyRequest, held: Buffer, other: Buffer): void {
  if (raw.readableLength !== held.length) return
  const release = setReadersAside(raw)
  raw.read(held.length)
  raw.unshift(other)
  if (raw.headers['content-length'] !== undefined)
    raw.headers['content-length'] = String(other.length)
  release()
}

/** Ends the connection without reading the rest of the body. */
export function closeAfterAnswer({ request: { raw }, reply }: Visit): void {
  // A stream that is only closed lives on, and its session with it, for as long as it has unread bytes.
  if (raw.httpVersionMajor === 2)
    return void setTimeout(
      () => (raw as unknown as Http2ServerRequest).stream.destroy(),
      LINGER_MS
    ).unref()
  const { socket } = raw
  reply.header('connection', 'close')
  // Node reads a body to its end, to discard it, unless someone has asked for more of it.
  raw.pause().read()
  // Closing at once, with bytes unread, would reset the connection and take the answer with it.
  socket.destroySoon = () => void setTimeout(() => socket.destroy(), LINGER_MS).unref()
}

/** A parser may have piped the stream somewhere already, and each read would reach it. */
function setReadersAside(raw: Readable): () => void {
  const readers = raw.rawListeners('data') as Array<(chunk: unknown) => void>
  let wasFlowing = raw.readableFlowing === true
  if (wasFlowing) raw.pause()
  // One by one: after removeAllListeners, Node still counts on a reader, and would let the body flow away.
  for (const reader of readers) raw.off('data', reader)
  return () => {
    for (const reader of readers.splice(0).reverse()) raw.prependListener('data', reader)
    if (wasFlowing) raw.resume()
    wasFlowing = false
  }
}

async function readAndPutBack(raw: Readable, limit: number): Promise<Buffer | undefined> {
  const chunks = new Chunks()
  try {
    return await new Promise((resolve, reject) => {
      const read = (): void => {
        const isWhole = readAvailable(raw, chunks, limit)
        if (isWhole === undefined) return
        // Before the next tick, or the stream would announce its end, which the next reader must hear.
        raw.unshift(chunks.join())
        stop()
        resolve(isWhole ? chunks.join() : undefined)
      }
      const stopWatching = finished(raw, error => {
        stop()
        if (error) return reject(notCanonical('The body was cut off before its end.'))
        // It was empty, so there is nothing to put back that would hold its end off.
        raw.on(
          'newListener',
          (event, listener: () => void) =>
            event === 'end' && process.nextTick(() => listener.call(raw))
        )
        resolve(chunks.join())
      })
      const stop = (): void => {
        raw.off('readable', read)
        stopWatching()
      }
      raw.on('readable', read)
    })
  } finally {
    // The stream leaves its paused mode a tick after the listener has gone.
    await nextTurn()
  }
}

/**
 * Gives `true` at the body's end, `false` past the limit, and `undefined` if more is to come.
 * The last byte stays in the stream, to tell: asked for two, a stream gives one only if it has ended.
 */
function readAvailable(raw: Readable, chunks: Chunks, limit: number): boolean | undefined {
  // The byte that was left goes first and alone, or the stream would copy the next chunk to join the two.
  for (let isFirst = true; chunks.size + raw.readableLength <= limit; isFirst = false) {
    if (raw.readableLength > 1) {
      chunks.add(raw.read(isFirst ? 1 : raw.readableLength - 1) as Buffer)
      continue
    }
    const last = raw.read(2) as Buffer | null
    if (last === null && chunks.size + raw.readableLength <= limit) return undefined
    if (last?.length === 1) {
      chunks.add(last)
      return chunks.size <= limit
    }
    if (last !== null) raw.unshift(last)
  }
  return false
}
