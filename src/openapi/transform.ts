import type { FastifySchema, RouteOptions } from 'fastify'
import { CONTEXT_ROUTE } from '../plugin/issuing/route.js'
import { compilePolicy, isProtected, type Policy } from '../plugin/routes/policy.js'
import { declaredPolicies } from '../plugin/routes/index.js'
import { ContextLinks } from './context-links.js'
import { CONTEXT_ROUTE_SCHEMA } from './context-route.js'
import { withHeaders } from './headers.js'
import { unmarkShared, withoutMarks } from './marks.js'
import { withRefusals } from './refusals.js'

/**
 * A `transform` for `@fastify/swagger`. It adds each protected route's refusals, and what the route asks
 * for, both in words and as `x-ash`. The route's own schema is left as it is.
 *
 * @example await fastify.register(swagger, { openapi: {}, transform })
 */
export function transform(input: { schema: FastifySchema; url: string; route: RouteOptions }): {
  schema: FastifySchema
  url: string
} {
  const { url, route } = input
  const { openapiObject, swaggerObject } = input as {
    openapiObject?: object
    swaggerObject?: object
  }
  const links = ContextLinks.of(openapiObject ?? swaggerObject ?? input)
  const schema = withoutMarks(input.schema) as FastifySchema
  unmarkShared(input)
  if (CONTEXT_ROUTE in Object(route.config)) {
    const documented = links.add(route.url)
      ? { ...CONTEXT_ROUTE_SCHEMA, ...schema }
      : { ...schema, hide: true }
    return { schema: documented, url }
  }

  // A route that the plugin did not see declared is read from its config alone.
  const isEarly = !declaredPolicies.has(route)
  const policy = isEarly
    ? isProtected(route, false) && compilePolicy(route, {})
    : declaredPolicies.get(route)
  if (!policy) return { schema, url }

  const { headers, response, description } = { ...schema } as {
    headers?: unknown
    response?: object
    description?: string
  }
  const documented = {
    ...schema,
    description: [description, describe(policy)].filter(Boolean).join('\n\n'),
    ...withHeaders(headers, policy),
    response: withRefusals(response, policy, openapiObject !== undefined),
    'x-ash': {
      ...policy.hints,
      ...(policy.after && { after: policy.after }),
      ...(policy.fromGuest && { fromGuest: true })
    },
    'x-ash-context': links.linkFrom(route.url, isEarly)
  }
  return { schema: documented, url }
}

function describe({ scope, bytes, headers, chain, after, fromGuest, idempotent }: Policy): string {
  const list = (names: readonly string[], joint: string): string =>
    names.map(name => `\`${name}\``).join(joint)
  const signed =
    scope.length > 0 ? list(scope, ', ') : bytes ? 'the exact bytes of the body' : 'the whole body'
  return [
    `Protected by ASH: the proof covers ${signed}.`,
    headers.length > 0 && `Signed headers: ${list(headers, ', ')}.`,
    chain === 'start' && 'It starts a flow.',
    chain === 'continue' && `It must follow ${after ? list(after, ' or ') : 'a step of a flow'}.`,
    fromGuest && "A signed-in user may continue a guest's flow here.",
    idempotent &&
      'It is idempotent: a repeat with the same `Idempotency-Key` gets the first answer, or 409 while that is not known. ' +
        'A key that was used for another request gets 422.'
  ]
    .filter(Boolean)
    .join(' ')
}
