import type { FastifyInstance, FastifyRequest, RouteShorthandOptions } from 'fastify'
import { invalid } from '../core/errors.js'
import { checkOptions, type Rule } from '../core/options.js'
import { MAX_BATCH, type AshContext } from '../core/wire.js'
import { takeOverError } from '../guard/refusal.js'
import { andThen, attempt, isPromise, type MaybePromise } from '../store/contract.js'
import type { Issuer } from './issuer.js'
import { refuse } from './refuse.js'
import type { Settings } from './settings.js'
import { subjectOf } from './subject.js'

/** Marks the route's config, for the OpenAPI transform. */
export const CONTEXT_ROUTE = Symbol('fastify-ash.contextRoute')

const ANYTHING: Rule = { expects: 'anything', test: () => true }
// Fastify ignores a route option that it does not know, and a misspelt "onRequest" would leave the route open.
const ROUTE_OPTIONS = [
  'attachValidation', 'bodyLimit', 'childLoggerFactory', 'config', 'constraints', 'errorHandler', 'handlerTimeout', 'logLevel',
  'logSerializers', 'onError', 'onRequest', 'onRequestAbort', 'onResponse', 'onSend', 'onTimeout', 'preHandler', 'preParsing',
  'preSerialization', 'preValidation', 'schema', 'schemaErrorFormatter', 'serializerCompiler', 'validatorCompiler'
]
const UNREADABLE_BODY = /^FST_ERR_CTP_(?:INVALID_JSON_BODY|EMPTY_JSON_BODY|INVALID_MEDIA_TYPE)$/

/** Adds the route that issues contexts, and returns its full path. */
export function addContextRoute (
  fastify: FastifyInstance, settings: Settings, issuer: Issuer, options: RouteShorthandOptions & { url?: string }
): string {
  checkOptions('fastify-ash: contextRoute', options, {
    ...Object.fromEntries(ROUTE_OPTIONS.map(name => [name, ANYTHING])),
    url: { expects: 'a path such as "/ash/context"', test: value => typeof value === 'string' && value.startsWith('/') }
  })
  const url = options.url ?? '/ash/context'

  fastify.route({
    ...options,
    method: 'POST',
    url,
    config: Object.assign({}, options.config, { ash: false, [CONTEXT_ROUTE]: true }),
    onError: [...[options.onError ?? []].flat(), (request, reply, error, done) => {
      if (UNREADABLE_BODY.test(error.code) && takeOverError(reply)) {
        refuse(settings, invalid('The body must be UTF-8 JSON, sent as application/json.'), request, reply)
      } else {
        done()
      }
    }],
    handler (request, reply) {
      void attempt(
        () => andThen(issueFor(request, settings, issuer), answer => {
          // Sent as text: no app-wide serializer or response wrapper may change the wire format.
          reply.header('cache-control', 'no-store').type('application/json; charset=utf-8').send(JSON.stringify(answer))
        }),
        error => refuse(settings, error, request, reply)
      )
    }
  })
  return fastify.prefix.replace(/\/$/, '') + url
}

function issueFor (request: FastifyRequest, settings: Settings, issuer: Issuer): MaybePromise<AshContext | AshContext[]> {
  const { body } = request
  if (Array.isArray(body) && body.length > MAX_BATCH) throw invalid('A batch holds at most 32 targets.')
  const targets = (Array.isArray(body) ? body : [body]).map(asked => issuer.prepare(asked))

  return andThen(subjectOf(request, settings), subject => {
    // Started together, the writes of a batch share one round trip. A throw becomes a rejection, so that none goes unheard.
    const pending = targets.map(target => attempt(() => issuer.issue(target, subject), async error => { throw error }))
    const contexts = pending.some(isPromise) ? Promise.all(pending.map(each => Promise.resolve(each))) : pending as AshContext[]
    return andThen(contexts, all => Array.isArray(body) ? all : all[0])
  })
}
