import type { FastifySchema, RouteOptions } from 'fastify'
import { CONTEXT_ROUTE } from '../plugin/issuing/route.js'
import { declaredPolicies } from '../plugin/routes/index.js'
import { compilePolicy, isProtected, type Policy } from '../plugin/routes/policy.js'
import { contextRouteSchema } from './context-route.js'
import { dialectOf } from './dialect.js'
import { withHeaders } from './headers.js'
import { ContextLinks } from './internals/context-links.js'
import { rewriteSharedSchemas, type SwaggerDocuments } from './internals/shared-schemas.js'
import { withoutMarks } from './marks.js'
import { withRefusals } from './refusals.js'

/** The parts of a route's schema that the transform adds to. */
interface OperationSchema {
  description?: string
  headers?: unknown
  response?: object
}

/**
 * A `transform` for `@fastify/swagger`. It documents the context route, each protected route's
 * refusals, and what that route asks for, both in words and as `x-ash`. The route's own schema is
 * left as it is.
 *
 * @throws {TypeError} If a route that was declared before ASH loaded has an invalid `config.ash`.
 * @example
 * await fastify.register(swagger, { openapi: {}, transform })
 */
export function transform(input: { schema: FastifySchema; url: string; route: RouteOptions }): {
  schema: FastifySchema
  url: string
} {
  const { url, route } = input
  const documents = input as SwaggerDocuments
  const dialect = dialectOf(documents)
  const links = ContextLinks.of(documents.openapiObject ?? documents.swaggerObject ?? input)

  const schema = withoutMarks(input.schema) as FastifySchema
  rewriteSharedSchemas(documents, withoutMarks)

  if (CONTEXT_ROUTE in Object(route.config)) {
    const isFirstAtUrl = links.addContextRoute(route.url)
    const documented = isFirstAtUrl
      ? contextRouteSchema(schema, dialect)
      : { ...schema, hide: true }
    return { schema: documented, url }
  }

  const isDeclaredEarly = !declaredPolicies.has(route)
  const policy = isDeclaredEarly ? policyFromConfig(route) : declaredPolicies.get(route)
  if (!policy) return { schema, url }

  // The spread allows for a route that has no schema.
  const { description, headers, response } = { ...schema } as OperationSchema
  const documented = {
    ...schema,
    description: [description, describePolicy(policy)].filter(Boolean).join('\n\n'),
    ...withHeaders(headers, policy),
    response: withRefusals(response, policy, dialect),
    'x-ash': ashExtensionOf(policy),
    'x-ash-context': links.linkFrom(route.url, isDeclaredEarly)
  }
  return { schema: documented, url }
}

/** A route that the plugin did not see declared can only be read from its own config. */
function policyFromConfig(route: RouteOptions): Policy | undefined {
  return isProtected(route, false) ? compilePolicy(route, {}) : undefined
}

/** The value of `x-ash`, which tells programs what the description tells people. */
function ashExtensionOf({ hints, after, fromGuest }: Policy): object {
  const extension: Record<string, unknown> = { ...hints }
  if (after !== undefined) extension.after = after
  if (fromGuest) extension.fromGuest = true
  return extension
}

function describePolicy(policy: Policy): string {
  const { headers, chain, after } = policy
  const sentences = [`Protected by ASH: the proof covers ${describeSignedPart(policy)}.`]

  if (headers.length > 0) sentences.push(`Signed headers: ${codeList(headers, ', ')}.`)
  if (chain === 'start') sentences.push('It starts a flow.')
  if (chain === 'continue') {
    const previousStep = after === undefined ? 'a step of a flow' : codeList(after, ' or ')
    sentences.push(`It must follow ${previousStep}.`)
  }
  if (policy.fromGuest) sentences.push("A signed-in user may continue a guest's flow here.")
  if (policy.idempotent) {
    sentences.push(
      'It is idempotent: a repeat with the same `Idempotency-Key` gets the first answer, or 409 ' +
        'while that is not known. A key that was used for another request gets 422.'
    )
  }
  return sentences.join(' ')
}

function describeSignedPart({ scope, bytes }: Policy): string {
  if (scope.length > 0) return codeList(scope, ', ')
  return bytes ? 'the exact bytes of the body' : 'the whole body'
}

/** Joins names, each as Markdown code. */
function codeList(names: readonly string[], separator: string): string {
  return names.map(name => `\`${name}\``).join(separator)
}
