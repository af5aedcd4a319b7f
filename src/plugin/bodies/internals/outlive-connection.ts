// Wraps `destroy` on one request. When a connection closes, Node destroys its request along with
// the bytes that nobody has read, and has no option not to. A handler that then reads a held body
// would wait for ever, with its key or its link claimed.
import type { IncomingMessage } from 'node:http'

/** Keeps a request readable after its connection has closed, if all of its body had arrived. */
export function outliveConnection(raw: IncomingMessage): void {
  const destroy = raw.destroy.bind(raw)
  const watched = (error?: NodeJS.ErrnoException): IncomingMessage => {
    const isFromConnection = error?.code === 'ECONNRESET' && raw.socket.destroyed
    // Once it has been read to its end, the stream destroys itself.
    return isFromConnection && raw.complete ? raw : destroy(error)
  }
  raw.destroy = watched
}
