// Leans on `stream`, the undocumented field in which ioredis and iovalkey keep their socket. Their
// public way to batch writes is `enableAutoPipelining`, an option that only the client's owner
// can set.
import type { Writable } from 'node:stream'
import { setImmediate } from 'node:timers'

export interface WithSocket {
  /** A Cluster has no socket of its own, nor does a client that has yet to connect. */
  stream?: Writable
}

/**
 * Has the commands of this turn of the event loop share one system call. Otherwise ioredis makes a
 * call for each command, which costs more than the rest of a request's check.
 */
export function batchSocketWrites(client: WithSocket): void {
  const socket = client.stream
  if (socket?.writableCorked !== 0) return

  socket.cork()
  setImmediate(() => socket.uncork())
}
