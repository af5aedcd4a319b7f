// Replaces `destroySoon` on one socket, which Node calls after an answer with `Connection: close`.
// Closing at once, with bytes unread, would reset the connection and take the answer with it, and
// Node has no option to wait.
import type { Http2ServerRequest } from 'node:http2'
import type { FastifyReply } from 'fastify'

/** How long a client gets to read the answer before its connection is reset. */
const LINGER_MS = 1000

/** Ends a request's connection after its answer, without reading the rest of its body. */
export function closeAfterAnswer(reply: FastifyReply): void {
  const { raw } = reply.request
  if (raw.httpVersionMajor === 2) {
    // A stream that is only closed lives on, with its session, for as long as it has unread bytes.
    destroyLater((raw as unknown as Http2ServerRequest).stream)
    return
  }

  const { socket } = raw
  reply.header('connection', 'close')
  // Node reads a body to its end, to discard it, unless someone has asked for more of it.
  raw.pause().read()
  socket.destroySoon = () => destroyLater(socket)
}

function destroyLater(stream: { destroy: () => void }): void {
  setTimeout(() => stream.destroy(), LINGER_MS).unref()
}
