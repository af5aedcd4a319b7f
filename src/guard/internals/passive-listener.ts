// This file leans on an undocumented detail of Node's streams: `on('data')` starts a stream
// flowing, but `prependListener('data')` does not. No documented API watches a stream without
// reading it, and piping it through another would hide it from parsers that read `request.raw`.
//
// The calls are optional because `injectWS` of @fastify/websocket makes a request that is a plain
// object, with none of a stream's methods.
import type { Readable } from 'node:stream'

type DataListener = (chunk: Buffer | string) => void

/** Calls `listener` with each chunk that someone else reads from the stream. */
export function addPassiveListener(stream: Readable, listener: DataListener): void {
  stream.prependListener?.('data', listener)
}

export function removePassiveListener(stream: Readable, listener: DataListener): void {
  stream.off?.('data', listener)
}
