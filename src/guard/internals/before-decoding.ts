// This file wraps `setEncoding` and `push` on one stream, and reads the list of its buffered
// chunks. Some releases of Fastify have the request decode itself, 5.0 and 6.0.0-alpha.4 among
// them. Its `data` events then carry U+FFFD for each bad byte, and no documented API has the bytes.
import type { Readable } from 'node:stream'

type BytesListener = (bytes: Buffer) => void
type SetEncoding = (encoding: BufferEncoding) => Readable

/**
 * Calls `onStart` if someone tells the stream to decode. The listener that it returns then gets
 * every byte that has not been read yet: first those that are buffered, and then each that arrives.
 */
export function watchBeforeDecoding(stream: Readable, onStart: () => BytesListener): void {
  // It is not bound, since the request that `injectWS` makes has none of a stream's methods.
  const { setEncoding } = stream as { setEncoding: SetEncoding }
  // The function is named before it is assigned, for the reason that `wrapSend` gives.
  const watched: SetEncoding = encoding => {
    if (stream.readableEncoding === null) hearUnreadBytes(stream, onStart())
    return setEncoding.call(stream, encoding)
  }
  stream.setEncoding = watched
}

function hearUnreadBytes(stream: Readable, listener: BytesListener): void {
  const hear = (chunk: Buffer | string | null, encoding?: BufferEncoding): void => {
    // `null` ends a stream. In the list, it stands for a chunk that has been read.
    if (!chunk) return
    listener(Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk, encoding))
  }

  const { readableBuffer } = stream as Readable & { readableBuffer: Iterable<Buffer | null> }
  for (const chunk of readableBuffer) hear(chunk)

  const push = stream.push.bind(stream)
  const watched = (chunk: Buffer | string | null, encoding?: BufferEncoding): boolean => {
    hear(chunk, encoding)
    return push(chunk, encoding)
  }
  stream.push = watched
}
