import type {
  FastifyError,
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  RouteOptions,
  RouteShorthandOptions
} from 'fastify'
import { takeOverError } from '../../guard/refusal.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import { checkOptions, type Rule } from '../../lib/options.js'
import { exposeHeaders } from '../refusals/advice.js'
import { refuse } from '../refusals/refuse.js'
import type { Settings } from '../settings.js'
import type { Answer } from './answer.js'
import { extrasOf, readAsked, unreadable, watchBody } from './asked.js'

/** Marks the route's config, for the OpenAPI transform. */
export const CONTEXT_ROUTE = Symbol('fastify-ash.contextRoute')

const ANYTHING: Rule = { expects: 'anything', test: () => true }
// Fastify ignores a route option that it does not know, and a misspelt "onRequest" would leave the route open.
const ROUTE_OPTIONS = [
  'attachValidation',
  'bodyLimit',
  'childLoggerFactory',
  'config',
  'constraints',
  'errorHandler',
  'handlerTimeout',
  'logLevel',
  'logSerializers',
  'onError',
  'onRequest',
  'onRequestAbort',
  'onResponse',
  'onSend',
  'onTimeout',
  'preHandler',
  'preParsing',
  'preSerialization',
  'preValidation',
  'schema',
  'schemaErrorFormatter',
  'serializerCompiler',
  'validatorCompiler'
]
const UNREADABLE_BODY = /^FST_ERR_CTP_(?:INVALID_JSON_BODY|EMPTY_JSON_BODY|INVALID_MEDIA_TYPE)$/
// The router takes 31 handlers for one pattern.
const MAX_VERSIONS = 30

type Options = RouteShorthandOptions & { url?: string }

/** Adds the route that issues contexts, and returns its full path. */
export function addContextRoute(
  fastify: FastifyInstance,
  settings: Settings,
  options: Options,
  answer: Answer
): string {
  checkOptions('fastify-ash: contextRoute', options, {
    ...Object.fromEntries(ROUTE_OPTIONS.map(name => [name, ANYTHING])),
    url: {
      expects: 'a path such as "/ash/context"',
      test: value => typeof value === 'string' && value.startsWith('/')
    }
  })
  const url = options.url ?? '/ash/context'
  fastify.route(describeRoute(url, options, settings, answer))

  // A request that names a version reaches only the routes that have one, and clients send the same headers to both.
  const versions = new Set<unknown>()
  fastify.addHook('onRoute', ({ constraints }) => {
    const version: unknown = constraints?.version
    if (
      version === undefined ||
      versions.has(version) ||
      versions.size === MAX_VERSIONS ||
      options.constraints?.version !== undefined
    )
      return
    versions.add(version)
    fastify.route({
      ...describeRoute(url, options, settings, answer),
      constraints: { ...options.constraints, version: version as string }
    })
  })
  return fastify.prefix.replace(/\/$/, '') + url
}

/** Made anew for each twin, as other plugins add to a route's lists of hooks. */
function describeRoute(
  url: string,
  options: Options,
  settings: Settings,
  answer: Answer
): RouteOptions {
  const own = Object.fromEntries(
    Object.entries(options).map(([name, value]) => [
      name,
      Array.isArray(value) ? [...(value as unknown[])] : value
    ])
  )
  function run<T>(
    work: () => MaybePromise<T>,
    request: FastifyRequest,
    reply: FastifyReply,
    next: (result?: never) => void
  ): void {
    void attempt(
      () => andThen(work(), result => next(result as never)),
      error => refuse(settings, error, request, reply)
    )
  }
  return {
    ...own,
    method: 'POST',
    url,
    config: Object.assign({}, options.config, { ash: false, [CONTEXT_ROUTE]: true }),
    preParsing: [
      ...[options.preParsing ?? []].flat(),
      (request, reply, payload, done) =>
        run(() => watchBody(request, payload), request, reply, done)
    ],
    preValidation: [
      (request, reply, done) => run(() => readAsked(request), request, reply, done),
      ...[options.preValidation ?? []].flat()
    ],
    onSend: [
      ...[options.onSend ?? []].flat(),
      (_request, reply, _payload, done) => {
        exposeHeaders(reply)
        done()
      }
    ],
    onError: [
      ...[options.onError ?? []].flat(),
      (request, reply, error, done) => {
        if (isUnreadable(error, request) && takeOverError(reply)) {
          refuse(settings, unreadable(), request, reply)
        } else {
          done()
        }
      }
    ],
    handler: (request, reply) =>
      run(
        () => answer(request, extrasOf(request)),
        request,
        reply,
        issued => {
          // Sent as text: no app-wide serializer or response wrapper may change the wire format.
          reply
            .header('cache-control', 'no-store')
            .type('application/json; charset=utf-8')
            .send(JSON.stringify(issued))
        }
      )
  }
}

/** Early releases of Fastify 5 pass on the JSON parser's own error. */
function isUnreadable(error: FastifyError, { body }: FastifyRequest): boolean {
  return (
    UNREADABLE_BODY.test(error.code) ||
    (error instanceof SyntaxError && error.statusCode === 400 && body === undefined)
  )
}
