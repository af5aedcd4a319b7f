import { HINT_SCHEMAS } from './hints.js'
import { REFUSAL_TABLE } from './refusals.js'

const text = (description: string): object => ({ type: 'string', description })
const seconds = { type: 'integer', description: 'Unix seconds.' }

const DESCRIPTION = [
  'Issues a single-use ASH context for one request. An array of up to 32 targets gets an array.',
  'A signing client calls this route by itself. It adds `x-ash-context-id`, `x-ash-ts` and ' +
    '`x-ash-proof` to a protected request, with `x-ash-scope-hash` where the route has a scope ' +
    'and `x-ash-chain-hash` where it continues a flow. That request may be refused with:',
  REFUSAL_TABLE
].join('\n\n')

/**
 * The context route's schema, which serves the document only. The route checks its body by itself,
 * so that it can answer with ASH's codes.
 */
export const CONTEXT_ROUTE_SCHEMA = {
  description: DESCRIPTION,
  body: {
    type: 'object',
    required: ['method', 'path'],
    properties: {
      method: text('The method of the request to sign.'),
      path: text('Its path and query, as they will be sent.'),
      version: text('An extension: its Accept-Version.'),
      book: {
        type: 'boolean',
        description:
          'An extension: asks for a book of contexts. ' +
          'The answer may then have book_id and size in place of context_id and binding.'
      },
      routes: text(
        'An extension: the tag of the route table that the client has, ' +
          'so that a book can come without it.'
      ),
      void: {
        description:
          'An extension: an earlier context of the same call, ' +
          'which must not be usable any more.',
        type: 'object',
        required: ['context_id', 'binding', 'proof'],
        properties: {
          context_id: { type: 'string' },
          binding: { type: 'string' },
          proof: text("Shows that the caller has that context's nonce.")
        }
      },
      resume: {
        description: 'An extension: asks where a flow stands.',
        type: 'object',
        required: ['secrets'],
        properties: {
          secrets: { type: 'array', items: text('A secret that the flow may have.') },
          link: text('The link that the client stands on.'),
          seed: text('What the key of the opening call was made of.'),
          call: {
            description: 'A call that the client may repeat.',
            type: 'object',
            required: ['key'],
            properties: { key: { type: 'string' }, owner: { type: 'string' } }
          }
        }
      }
    },
    // Without an example, Swagger UI would fill in every extension.
    example: { method: 'POST', path: '/transfer' }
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
        owner: text(
          'An extension: a tag of the subject. ' +
            'An idempotency key must not be tried again under another.'
        ),
        voided: {
          type: 'string',
          enum: ['unused', 'used', 'unknown'],
          description: 'An extension: what had become of the context in void.'
        },
        resumed: {
          type: 'object',
          additionalProperties: true,
          description: 'An extension: how the flow and the call in resume stand.'
        },
        ...HINT_SCHEMAS
      }
    }
  }
}
