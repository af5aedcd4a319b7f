// Leans on how Fastify decides that a request has a body: it reads three of `request.headers`,
// after the `preParsing` hooks. A route has no option that says its body has been parsed already.
import type { FastifyRequest } from 'fastify'

const HIDDEN = {
  'content-type': undefined,
  'content-length': undefined,
  'transfer-encoding': undefined
}

/** Keeps Fastify from looking for a parser. Gives the function that puts the headers back. */
export function hideBody(request: FastifyRequest): () => void {
  const { headers } = request
  request.headers = { ...headers, ...HIDDEN }
  return () => {
    request.headers = headers
  }
}
