// The route that issues contexts.
import type {
  FastifyError,
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  RouteOptions,
  RouteShorthandOptions
} from 'fastify'
import { takeOverError } from '../../guard/internals/take-over-error.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import { checkOptions, type Rule } from '../../lib/options.js'
import { markAnswer } from '../errors/advice.js'
import { refuse } from '../errors/refuse.js'
import { answerContextRequest, type IssuingServices } from './answer.js'
import { bodyReaderOf, unreadable } from './body-reader.js'

/** Marks the route's config, for the OpenAPI transform. */
export const CONTEXT_ROUTE = Symbol('fastify-ash.contextRoute')

const ANYTHING: Rule = { expects: 'anything', test: () => true }
// Fastify ignores a route option that it does not know, and a misspelt "onRequest" would leave the
// route open. So only these are let through.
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
// A Fastify that decodes as it reads finds the length wrong if the body is not UTF-8.
const UNREADABLE_BODY =
  /^FST_ERR_CTP_(?:INVALID_JSON_BODY|EMPTY_JSON_BODY|INVALID_MEDIA_TYPE|INVALID_CONTENT_LENGTH)$/
// The router takes 31 handlers for one pattern.
const MAX_VERSIONS = 30

type ContextRouteOptions = RouteShorthandOptions & { url?: string }

/** Adds the route that issues contexts, and returns its full path. */
export function addContextRoute(
  fastify: FastifyInstance,
  options: ContextRouteOptions,
  services: IssuingServices
): string {
  checkOptions('fastify-ash: contextRoute', options, {
    ...Object.fromEntries(ROUTE_OPTIONS.map(name => [name, ANYTHING])),
    url: {
      expects: 'a path such as "/ash/context"',
      test: value => typeof value === 'string' && value.startsWith('/')
    }
  })
  const url = options.url ?? '/ash/context'
  const describe = (): RouteOptions => describeRoute(url, options, services)

  fastify.route(describe())
  if (options.constraints?.version === undefined) addForEachVersion(fastify, describe)
  return fastify.prefix.replace(/\/$/, '') + url
}

/**
 * A request that names a version reaches only the routes that have that version. Clients send the
 * same headers to the context route as to their target, so each version needs a copy of it.
 */
function addForEachVersion(fastify: FastifyInstance, describe: () => RouteOptions): void {
  const versions = new Set<string>()
  fastify.addHook('onRoute', ({ constraints }) => {
    const version = constraints?.version
    if (version === undefined || versions.has(version) || versions.size === MAX_VERSIONS) return
    versions.add(version)
    const route = describe()
    fastify.route({ ...route, constraints: { ...route.constraints, version } })
  })
}

/** Each copy of the route needs options of its own, as other plugins add to a route's hooks. */
function describeRoute(
  url: string,
  options: ContextRouteOptions,
  services: IssuingServices
): RouteOptions {
  const { settings } = services

  function runOrRefuse(reply: FastifyReply, work: () => MaybePromise<void>): void {
    void attempt(work, error => refuse(settings, error, reply.request, reply))
  }

  return {
    ...withCopiedLists(options),
    method: 'POST',
    url,
    config: Object.assign({}, options.config, { ash: false, [CONTEXT_ROUTE]: true }),
    preParsing: [
      ...listOf(options.preParsing),
      (request, reply, payload, done) => {
        runOrRefuse(reply, () => andThen(bodyReaderOf(request).begin(payload), () => done()))
      }
    ],
    preValidation: [
      (request, reply, done) => {
        runOrRefuse(reply, () => andThen(bodyReaderOf(request).finish(), () => done()))
      },
      ...listOf(options.preValidation)
    ],
    onSend: [
      ...listOf(options.onSend),
      (_request, reply, _payload, done) => {
        markAnswer(reply)
        done()
      }
    ],
    onError: [
      ...listOf(options.onError),
      (request, reply, error, done) => {
        if (isUnreadable(error, request) && takeOverError(reply)) {
          refuse(settings, unreadable(), request, reply)
        } else {
          done()
        }
      }
    ],
    handler: (request, reply) => {
      runOrRefuse(reply, () => {
        const answer = answerContextRequest(services, request, bodyReaderOf(request).extras)
        return andThen(answer, json => sendIssued(reply, json))
      })
    }
  }
}

/** Sends text, so that no app-wide serializer or response wrapper can change the wire format. */
function sendIssued(reply: FastifyReply, json: string): void {
  reply.header('cache-control', 'no-store').type('application/json; charset=utf-8').send(json)
}

function isUnreadable(error: FastifyError, { body }: FastifyRequest): boolean {
  if (UNREADABLE_BODY.test(error.code)) return true
  // Early releases of Fastify 5 pass on the JSON parser's own error.
  return error instanceof SyntaxError && error.statusCode === 400 && body === undefined
}

function listOf<Hook>(hooks: Hook | Hook[] | undefined): Hook[] {
  return [hooks ?? []].flat() as Hook[]
}

function withCopiedLists(options: object): object {
  const copy: Record<string, unknown> = {}
  for (const [name, value] of Object.entries(options)) {
    copy[name] = Array.isArray(value) ? [...(value as unknown[])] : value
  }
  return copy
}
