// Leans on the timing of Node's streams: bytes that are put back in the tick of the last read hold
// the `end` event off. Parsers such as @fastify/multipart read `request.raw` itself, so a stream
// from a `preParsing` hook would not reach them.
import { finished, type Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { notCanonical } from '../../../core/errors.js'
import { Chunks } from '../../../guard/chunks.js'

type Progress = 'ended' | 'too large' | 'more to come'

/** Gives a stream's bytes, or `undefined` past `limit`. Its next reader gets all of them again. */
export async function readAndPutBack(raw: Readable, limit: number): Promise<Buffer | undefined> {
  try {
    return await readOnce(raw, limit)
  } finally {
    // The stream leaves its paused mode a tick after the `readable` listener has gone.
    await nextTurn()
  }
}

function readOnce(raw: Readable, limit: number): Promise<Buffer | undefined> {
  const chunks = new Chunks()
  return new Promise((resolve, reject) => {
    function onReadable(): void {
      const progress = readAvailable(raw, chunks, limit)
      if (progress === 'more to come') return
      // A tick later the stream would announce its end, which the next reader must hear.
      raw.unshift(chunks.join())
      stop()
      const isWhole = progress === 'ended' && chunks.size <= limit
      resolve(isWhole ? chunks.join() : undefined)
    }

    function onFinished(error?: Error | null): void {
      stop()
      if (error) return reject(notCanonical('The body was cut off before its end.'))
      // The body was empty, so there was nothing to put back that would hold its end off.
      repeatEndEvent(raw)
      resolve(chunks.join())
    }

    function stop(): void {
      raw.off('readable', onReadable)
      stopWatching()
    }

    const stopWatching = finished(raw, onFinished)
    raw.on('readable', onReadable)
  })
}

/** Tells each later `end` listener of a stream that has ended already. */
function repeatEndEvent(raw: Readable): void {
  raw.on('newListener', (event, listener: () => void) => {
    if (event === 'end') process.nextTick(() => listener.call(raw))
  })
}

/**
 * Moves what has arrived into `chunks`. One byte always stays in the stream, to tell its end by:
 * asked for two bytes, a stream gives one only if it has ended.
 */
function readAvailable(raw: Readable, chunks: Chunks, limit: number): Progress {
  const fits = (): boolean => chunks.size + raw.readableLength <= limit

  for (let isFirst = true; fits(); isFirst = false) {
    if (raw.readableLength > 1) {
      // The byte that stayed is read alone, or the stream would copy the next chunk to join them.
      chunks.add(raw.read(isFirst ? 1 : raw.readableLength - 1) as Buffer)
      continue
    }
    const last = raw.read(2) as Buffer | null
    if (last === null && fits()) return 'more to come'
    if (last?.length === 1) {
      chunks.add(last)
      return 'ended'
    }
    // More has arrived during that read.
    if (last !== null) raw.unshift(last)
  }
  return 'too large'
}
