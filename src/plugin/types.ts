import type { FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify'
import type { AshError } from '../core/errors.js'
import type { AshContext } from '../core/wire.js'
import type { StoreOption } from '../guard/store-option.js'

/**
 * Whether a request that fails a check is refused. Only exactly `false` turns enforcement off.
 * A function is asked only about a request that would be refused, and a throw refuses it.
 */
export type AshEnforce = boolean | ((request: FastifyRequest) => boolean | PromiseLike<boolean>)

/** The options of `fastify.register(ash, options)`. An unknown option stops the start-up. */
export interface AshOptions {
  /**
   * Where contexts, the links of flows and the answers of idempotent calls are kept. All of an
   * app's processes must share it, so `'memory'` serves a single process only.
   *
   * @default 'memory'
   */
  store?: StoreOption
  /**
   * Protects every route, except those with `config: { ash: false }`, the context route, CORS
   * preflights and 404s. Without it, only the routes that have `config.ash` are protected.
   *
   * @default false
   */
  global?: boolean
  /**
   * The route from which clients get contexts: its `url`, and Fastify's route options, as for
   * authentication and rate limits. With `false` there is no such route.
   *
   * @default { url: '/ash/context' }
   */
  contextRoute?: false | (RouteShorthandOptions & { url?: string })
  /**
   * Names the user who sends a request, or gives nothing for a guest. A context, a flow and an
   * idempotency key each serve only the subject that they were made for. If the function throws an
   * error with a 4xx status, that error goes to the app's error handler.
   */
  subject?: (
    request: FastifyRequest
  ) => string | null | undefined | PromiseLike<string | null | undefined>
  /**
   * Whether a request that fails a check is refused. Where this is off, the request is reported,
   * and reaches the handler with `request.ash` set to `null`.
   *
   * @default true
   */
  enforce?: AshEnforce
  /**
   * Whether clients may get a book, from which they derive many contexts without asking for each.
   *
   * @default true, unless `contextRoute` has its own `preValidation`, `preHandler` or `schema`
   */
  books?: boolean
  /**
   * How long, in seconds, the key and the answer of an idempotent call are kept. After that, the
   * same key starts a new call.
   *
   * @default 86400
   */
  idempotencyTtlSeconds?: number
  /**
   * How long, in seconds, a context or a book can be used after it was issued. A context is what a
   * client signs one request with.
   *
   * @default 300
   */
  contextTtlSeconds?: number
  /**
   * How long, in seconds, a flow may wait for its next step.
   *
   * @default 1800
   */
  chainTtlSeconds?: number
  /**
   * How old, in seconds, the timestamp of a signed request may be.
   *
   * @default 300
   */
  maxAgeSeconds?: number
  /**
   * How far, in seconds, the timestamp of a signed request may be ahead of the server's clock.
   *
   * @default 30
   */
  clockSkewSeconds?: number
  /**
   * The start of the path, such as `'/api'`, that a proxy strips before a request gets here.
   * Clients sign the path with it.
   *
   * @default ''
   */
  proxyPrefix?: string
  /**
   * Refuses requests that carry `x-ash-nonce`, or that came over plain HTTP.
   *
   * @default false
   */
  strict?: boolean
  /**
   * Is called for each refusal, once its status is set. It may send a body of your own, or throw to
   * reach `setErrorHandler`. If it does neither, the usual body is sent.
   */
  onRefusal?: (error: AshError, request: FastifyRequest, reply: FastifyReply) => unknown
}

/** What a route asks of its requests, in `config: { ash: { ... } }`. */
export interface AshRouteConfig {
  /**
   * The fields of the body that are signed: a list of paths such as `'to.iban'`, or `'schema'` for
   * the fields that are marked with `Signed(...)`. Without a scope, the whole body is signed.
   */
  scope?: readonly string[] | 'schema'
  /**
   * Makes the route a step of a flow. `'start'` opens a flow, `true` follows any step, and
   * `{ after: 'POST /cart' }` follows only the routes that it names.
   *
   * @default false
   */
  chain?:
    | boolean
    | 'start'
    | {
        /** The routes that this step may come straight after, each as `'METHOD /pattern'`. */
        after: string | readonly string[]
        /**
         * Lets a signed-in user continue a guest's flow, which is then theirs alone.
         *
         * @default false
         */
        fromGuest?: boolean
      }
  /**
   * The names of request headers that are signed too.
   *
   * @default []
   */
  headers?: readonly string[]
  /**
   * Lets the requests that share an `Idempotency-Key` succeed once at most, and gives the repeats
   * the same answer. It needs the plugin's `subject` option.
   *
   * @default false
   */
  idempotent?: boolean
  /** Whether a request that fails a check is refused. It overrides the plugin's `enforce`. */
  enforce?: AshEnforce
  /** Signs the body's exact bytes, as text and binary bodies need. It cannot go with `scope`. */
  body?: 'bytes'
  /**
   * Gives the handler text as it was sent. Otherwise signed text is put into Unicode NFC, which is
   * the form that the proof covers.
   *
   * @default false
   */
  keepUnicode?: boolean
}

/** Where a request stands in its flow. */
export interface AshChain {
  /** The flow's id, which is the same for every one of its steps. */
  id: string
  /** The number of this step, counted from 1. */
  step: number
  /** The route of the step before, as `'METHOD /pattern'`; `null` on the first step. */
  previous: string | null
}

/** What was verified about a request. A handler finds it in `request.ash`. */
export interface AshVerified {
  /** The id of the context that this request has used up. */
  contextId: string
  /** The method, path and query that were signed, as `'METHOD|/path|query'`. */
  binding: string
  /** When the client signed the request, in Unix seconds. */
  timestamp: number
  /** The signed fields; empty when the whole body is signed. */
  scope: readonly string[]
  /** What the `subject` option gave; `undefined` for a guest, or without that option. */
  subject: string | undefined
  /** The request's place in its flow; `null` on a route that is no step. */
  chain: AshChain | null
  /** The call's key, without quotes, on an idempotent route. */
  idempotencyKey?: string
}

/** What the plugin adds to the Fastify instance, as `fastify.ash`. */
export interface AshInstance {
  /**
   * Issues a context as the context route would, for a page that the server renders.
   *
   * @throws {AshError} If the method or the path is not valid, or the store fails.
   * @throws {TypeError} If `subject` is not a string.
   * @example
   * const context = await fastify.ash.issue({ method: 'POST', path: '/transfer' })
   */
  issue(target: { method: string; path: string; subject?: string }): Promise<AshContext>
}

declare module 'fastify' {
  interface FastifyInstance {
    /** Issues contexts without a request to the context route. */
    ash: AshInstance
  }
  interface FastifyRequest {
    /**
     * What was verified about this request. It is `null` until the request has passed every check,
     * on a route that is not protected, and for a request that was only reported.
     */
    readonly ash: AshVerified | null
  }
  interface FastifyContextConfig {
    /** Protects the route. `true` signs the whole body, and `false` opts out of `global`. */
    ash?: boolean | AshRouteConfig
  }
}
