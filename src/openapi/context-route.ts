const text = (description: string): object => ({ type: 'string', description })
const seconds = { type: 'integer', description: 'Unix seconds.' }

export const HINTS = {
  scope: { type: 'array', items: { type: 'string' } },
  chain: { type: 'string', enum: ['start', 'continue'] },
  body: { type: 'string', enum: ['bytes'] }
}

/** For the document only: the route checks its own body, so that it can answer with ASH's codes. */
export const CONTEXT_ROUTE_SCHEMA = {
  description: 'Issues a single-use ASH context for one request. An array of up to 32 targets gets an array.',
  body: {
    type: 'object',
    required: ['method', 'path'],
    properties: { method: text('The method of the request to sign.'), path: text('Its path and query, as they will be sent.') }
  },
  response: {
    200: {
      description: 'The context.',
      type: 'object',
      required: ['context_id', 'nonce', 'binding', 'issued_at', 'expires_at'],
      properties: {
        context_id: text('Send it as x-ash-context-id.'),
        nonce: text('The signing key. Never send it back.'),
        binding: text('METHOD|PATH|QUERY'),
        issued_at: seconds,
        expires_at: seconds,
        ...HINTS
      }
    }
  }
}
