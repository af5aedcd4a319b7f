import type { FastifySchema, RouteOptions } from 'fastify'
import { HTTP_STATUS, type AshErrorCode } from '../core/errors.js'
import { HINTED_CODES } from '../core/wire.js'
import { CONTEXT_ROUTE } from '../plugin/context-route.js'
import { compilePolicy, isProtected, type Policy } from '../plugin/policy.js'
import { declaredPolicies } from '../plugin/routes.js'
import { CONTEXT_ROUTE_SCHEMA, HINTS } from './context-route.js'
import { unmarkShared, withoutMarks } from './marks.js'

const MEANINGS: Record<AshErrorCode, string> = {
  ASH_CTX_NOT_FOUND: 'The context is unknown.',
  ASH_CTX_EXPIRED: 'The context has expired.',
  ASH_CTX_ALREADY_USED: 'The context has been used.',
  ASH_PROOF_INVALID: 'The proof does not match the request.',
  ASH_BINDING_MISMATCH: 'The context is for another target or subject.',
  ASH_SCOPE_MISMATCH: "The signed scope is not the route's.",
  ASH_CHAIN_BROKEN: 'The request is not the next step of a flow.',
  ASH_SCOPED_FIELD_MISSING: 'A signed field is missing.',
  ASH_TIMESTAMP_INVALID: 'The timestamp is malformed or not fresh.',
  ASH_PROOF_MISSING: 'A required header is missing.',
  ASH_CANONICALIZATION_ERROR: 'The body has no canonical form.',
  ASH_VALIDATION_ERROR: 'A header or the target is malformed.',
  ASH_MODE_VIOLATION: 'Strict mode refuses the request.',
  ASH_UNSUPPORTED_CONTENT_TYPE: 'The body cannot be checked.',
  ASH_INTERNAL_ERROR: 'The request could not be checked.'
}

const digest = (description: string): object => ({ type: 'string', pattern: '^[0-9a-fA-F]{64}$', description })

/**
 * A `transform` for `@fastify/swagger`. It adds each protected route's headers and refusals, and its
 * scope and chain, both in words and as `x-ash`. The route's own schema is left as it is.
 *
 * @example await fastify.register(swagger, { openapi: {}, transform })
 */
export function transform (input: { schema: FastifySchema, url: string, route: RouteOptions }): { schema: FastifySchema, url: string } {
  const { url, route } = input
  const schema = withoutMarks(input.schema) as FastifySchema
  unmarkShared(input)
  if (CONTEXT_ROUTE in Object(route.config)) return { schema: { ...CONTEXT_ROUTE_SCHEMA, ...schema }, url }

  // A route that the plugin did not see declared is read from its config alone.
  const policy = declaredPolicies.has(route) ? declaredPolicies.get(route) : isProtected(route, false) && compilePolicy(route, {})
  if (!policy) return { schema, url }

  const { headers, response = { 200: { description: 'Default Response', type: 'null' } }, description } = { ...schema } as FastifySchema & { description?: string }
  const documented = {
    ...schema,
    description: [description, describe(policy)].filter(Boolean).join('\n\n'),
    headers: withHeaders(headers, policy),
    response: { ...refusalsOf(policy), ...response as object },
    'x-ash': { ...policy.hints, ...(policy.after && { after: policy.after }) }
  }
  return { schema: documented, url }
}

function describe ({ scope, bytes, chain, after }: Policy): string {
  const list = (names: readonly string[], joint: string): string => names.map(name => `\`${name}\``).join(joint)
  const signed = scope.length > 0 ? list(scope, ', ') : bytes ? 'the exact bytes of the body' : 'the whole body'
  const flow = chain === 'start' ? ' It starts a flow.' : chain ? ` It must follow ${after ? list(after, ' or ') : 'a step of a flow'}.` : ''
  return `Protected by ASH: the proof covers ${signed}.${flow}`
}

function withHeaders (own: unknown, { chain, scope }: Policy): object {
  const required = {
    'x-ash-context-id': { type: 'string', description: 'The context_id of a context issued for this method and URL.' },
    'x-ash-ts': { type: 'string', pattern: '^(0|[1-9][0-9]*)$', description: 'Unix seconds.' },
    'x-ash-proof': digest('The HMAC-SHA256 proof.'),
    ...(chain === 'continue' && { 'x-ash-chain-hash': digest("SHA-256 of the previous step's proof.") })
  }
  const optional = scope.length > 0 ? { 'x-ash-scope-hash': digest('The hash of the scope.') } : { 'x-ash-body-hash': digest('The hash of the body.') }
  const ours = { type: 'object', properties: { ...required, ...optional }, required: Object.keys(required) }
  return own === undefined ? ours : { allOf: [own, ours] }
}

function refusalsOf ({ scope }: Policy): Record<number, object> {
  const codes = (Object.keys(MEANINGS) as AshErrorCode[]).filter(code => code !== 'ASH_SCOPED_FIELD_MISSING' || scope.length > 0)
  return Object.fromEntries(codes.map(code => [HTTP_STATUS[code], {
    description: `${code}: ${MEANINGS[code]}`,
    type: 'object',
    required: ['code', 'http_status', 'message'],
    properties: {
      code: { type: 'string', enum: [code] },
      http_status: { type: 'integer' },
      message: { type: 'string' },
      ...(HINTED_CODES.includes(code) && HINTS)
    }
  }]))
}
