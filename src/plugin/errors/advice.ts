// What a response tells a client beyond its status.
import type { FastifyReply } from 'fastify'
import { SERVER_HEADER, type Advice } from '../../core/wire.js'
import { hasAnswered } from '../../guard/bypass.js'
import { asciiJson } from '../../lib/text.js'

// Proxies have small buffers for headers. Longer advice is in a refusal's body alone.
const MAX_ADVICE_LENGTH = 2048
const EXPOSE = 'access-control-expose-headers'
const OUR_HEADERS = [
  'x-ash-error',
  'x-ash-step',
  'x-ash-link',
  'x-ash-hint',
  'x-ash-report',
  'x-ash-outcome',
  'idempotent-replayed',
  'retry-after',
  SERVER_HEADER
]

/** Sends advice in a header, which reaches the client even if the body is the app's own. */
export function advise(reply: FastifyReply, advice: Advice | undefined): void {
  const text = advice && asciiJson(advice)
  if (text !== undefined && text.length <= MAX_ADVICE_LENGTH) setHeader(reply, 'x-ash-hint', text)
}

/**
 * Sets a header that a hijacked reply sends too, and that the app's own `reply.header` overrides.
 */
export function setHeader(reply: FastifyReply, name: string, value: string): void {
  // A handler timeout may have answered while the store was being asked.
  if (!hasAnswered(reply)) reply.raw.setHeader(name, value)
}

/** Marks an answer that is about to be sent as the server's own. */
export function markAnswer(reply: FastifyReply): void {
  reply.header(SERVER_HEADER, '1')
  exposeHeaders(reply)
}

/** Marks an answer in advance, since a hijacked reply passes no onSend hook. */
export function markComingAnswer(reply: FastifyReply): void {
  setHeader(reply, SERVER_HEADER, '1')
}

/** Lets a page on another origin read our headers, if the app lets it read the response. */
function exposeHeaders(reply: FastifyReply): void {
  if (!reply.hasHeader('access-control-allow-origin')) return
  const listed = String(reply.getHeader(EXPOSE) ?? '')
    .split(',')
    .map(name => name.trim())
    .filter(Boolean)
  const inLowerCase = listed.map(name => name.toLowerCase())
  const missing = OUR_HEADERS.filter(name => !inLowerCase.includes(name))
  reply.header(EXPOSE, [...listed, ...missing].join(', '))
}
