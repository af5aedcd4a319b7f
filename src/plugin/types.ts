import type { FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify'
import type { AshError } from '../core/errors.js'
import type { AshContext } from '../core/wire.js'
import type { StoreOption } from '../guard/store-option.js'

/** Only exactly `false` turns enforcement off. A function is asked only about a request that would be refused. */
export type AshEnforce = boolean | ((request: FastifyRequest) => boolean | PromiseLike<boolean>)

export interface AshOptions {
  /** Default `'memory'`, which serves a single process. */
  store?: StoreOption
  /** Protect every route but those with `ash: false`, the context route, CORS preflights and 404s. */
  global?: boolean
  /** Where contexts are issued (default `/ash/context`), with route options for authentication and rate limits. */
  contextRoute?: false | (RouteShorthandOptions & { url?: string })
  /** Who is calling. A context or a chain serves only the subject that it was made for. */
  subject?: (
    request: FastifyRequest
  ) => string | null | undefined | PromiseLike<string | null | undefined>
  /** Where it is off, a request that would be refused is reported and goes on. Default `true`. */
  enforce?: AshEnforce
  /** Issue books of contexts. Default: yes, unless the context route has its own `preValidation`, `preHandler` or `schema`. */
  books?: boolean
  /** How long the answer of an idempotent call is kept. Default 86,400. */
  idempotencyTtlSeconds?: number
  /** Default 300. */
  contextTtlSeconds?: number
  /** How long a flow may wait for its next step. Default 1,800. */
  chainTtlSeconds?: number
  /** How old a timestamp may be. Default 300. */
  maxAgeSeconds?: number
  /** How far ahead a timestamp may be. Default 30. */
  clockSkewSeconds?: number
  /** The path prefix that a proxy strips before the request gets here. */
  proxyPrefix?: string
  /** Refuse requests that carry `x-ash-nonce` or came over plain HTTP. */
  strict?: boolean
  /** Send your own body, or throw to reach `setErrorHandler`. Do neither, and the usual body is sent. */
  onRefusal?: (error: AshError, request: FastifyRequest, reply: FastifyReply) => unknown
}

export interface AshRouteConfig {
  /** Field paths, or `'schema'` for the fields marked `Signed(...)`. Absent, the whole body is signed. */
  scope?: readonly string[] | 'schema'
  /** `'start'` opens a flow, `true` follows any step, and `{ after: 'POST /cart' }` follows the named routes. */
  chain?:
    | boolean
    | 'start'
    | {
        after: string | readonly string[]
        /** Lets a signed-in user continue a guest's flow, which is then theirs alone. */
        fromGuest?: boolean
      }
  /** Request headers that the proof covers too. */
  headers?: readonly string[]
  /** A call succeeds once at most, and its repeats get the same answer. It needs the `subject` option. */
  idempotent?: boolean
  /** Overrides the plugin's option. */
  enforce?: AshEnforce
  /** Sign the exact bytes, for text and binary bodies. */
  body?: 'bytes'
  /** Hand the handler text as it was sent, not in Unicode NFC. */
  keepUnicode?: boolean
}

export interface AshChain {
  /** The same for every step of one flow. */
  id: string
  /** Counted from 1. */
  step: number
  /** The route of the step before, as `'METHOD /pattern'`; `null` on the first step. */
  previous: string | null
}

/** What was verified about a request. */
export interface AshVerified {
  contextId: string
  binding: string
  /** Unix seconds. */
  timestamp: number
  /** The signed fields; empty when the whole body is signed. */
  scope: readonly string[]
  subject: string | undefined
  /** `null` outside a flow. */
  chain: AshChain | null
  /** The call's key, without quotes, on an idempotent route. */
  idempotencyKey?: string
}

export interface AshInstance {
  /** A context as the context route would send it, for a server-rendered page. */
  issue(target: { method: string; path: string; subject?: string }): Promise<AshContext>
}

declare module 'fastify' {
  interface FastifyInstance {
    ash: AshInstance
  }
  interface FastifyRequest {
    /** `null` until the request is verified, on routes that are not protected, and for a request that was only reported. */
    readonly ash: AshVerified | null
  }
  interface FastifyContextConfig {
    ash?: boolean | AshRouteConfig
  }
}
