import type { FastifySchema } from 'fastify'
import { answerSchema } from './context-answer.js'
import { requestSchema, withExtras } from './context-request.js'
import type { Dialect } from './dialect.js'
import { REFUSAL_TABLE, withContextRefusals } from './refusals.js'

const DESCRIPTION = [
  'Issues a single-use ASH context for one request. An array of up to 32 targets gets an array.',
  'A signing client calls this route by itself. It adds `x-ash-context-id`, `x-ash-ts` and ' +
    '`x-ash-proof` to a protected request, with `x-ash-scope-hash` where the route has a scope ' +
    'and `x-ash-chain-hash` where it continues a flow. That request may be refused with:',
  REFUSAL_TABLE
].join('\n\n')

/**
 * Returns the context route's schema, with what the app has given it. It serves the document only.
 * The route checks its body by itself, so that it can answer with ASH's codes.
 */
export function contextRouteSchema(appSchema: FastifySchema | undefined, dialect: Dialect): object {
  const { body, response } = { ...appSchema } as { body?: object; response?: object }
  return {
    description: DESCRIPTION,
    ...appSchema,
    body: body === undefined ? requestSchema(dialect) : withExtras(body),
    response: withContextRefusals({ 200: answerSchema(dialect), ...response }, dialect)
  }
}
