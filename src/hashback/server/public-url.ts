import type { FastifyRequest } from 'fastify'

/**
 * The URL at which callers reach a path of this server. The sender chooses the Host header, so its
 * name and port are used only if that name is one of `hosts`. Otherwise the first of `hosts` is.
 */
export function publicUrl(request: FastifyRequest, hosts: string[], path: string): URL {
  const sentOrigin = `https://${request.host}`
  const sent = URL.canParse(sentOrigin) ? new URL(sentOrigin) : undefined

  const isOwnHost = sent !== undefined && hosts.includes(sent.hostname)
  const host = isOwnHost ? sent.host : hosts[0]
  return new URL(path, `https://${host}`)
}
