// Leans on `upgrade`, an undocumented field of Node's request. It says whether Node has handed the
// socket to an `upgrade` listener, which the request's headers alone do not tell.
import type { IncomingMessage } from 'node:http'
import type { FastifyReply } from 'fastify'

/** The field is `false` where Node serves the request as any other, and unset under `injectWS`. */
type MaybeUpgrade = IncomingMessage & { upgrade?: boolean }

/** Whether the answer may be written straight to the socket, as a WebSocket server does. */
export function mayUpgrade(reply: FastifyReply): boolean {
  const { headers, upgrade } = reply.request.raw as MaybeUpgrade
  return headers.upgrade !== undefined && upgrade !== false
}

/**
 * Closes the socket of a refused upgrade. Node has let go of it, and @fastify/websocket closes it
 * only if its own hook ran before the refusal.
 */
export function closeIfUpgrade(reply: FastifyReply): void {
  const { upgrade, socket } = reply.request.raw as MaybeUpgrade
  if (upgrade === true) reply.raw.once('finish', () => socket.destroySoon())
}
