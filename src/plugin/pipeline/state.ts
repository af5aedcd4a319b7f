// What is known about one request to a protected route. Only this folder sees it: the features
// take arguments and return values.
//
//   new -> identified -> admitted -> verified -> committed
//
// Each step takes one stage and returns the next. A request that fails a check becomes `failed`.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { AshError } from '../../core/errors.js'
import type { ScopePath } from '../../core/scope/paths.js'
import type { BodyTap } from '../../guard/body-tap.js'
import { RequestBody } from '../bodies/request-body.js'
import type { Context } from '../contexts/context.js'
import type { SentTarget } from '../contexts/target.js'
import type { FoundLink } from '../flows/record.js'
import type { HandlerInterceptor } from '../idempotency/interceptors.js'
import type { KeyedRequest } from '../idempotency/key.js'
import type { WatchedRun } from '../idempotency/watch-run.js'
import type { ResponseObserver } from '../outcomes/response-observer.js'
import type { AshHeaders } from '../proofs/headers.js'
import type { ProtectedRoute } from '../routes/index.js'
import type { AshVerified } from '../types.js'
import type { Services } from './services.js'

/** The headers are well-formed, and the store has been asked for the context. */
export interface Identified {
  readonly name: 'identified'
  readonly headers: AshHeaders
  readonly target: SentTarget
  readonly isUpload: boolean
  /** `undefined` if the store does not know the context. */
  readonly context: Context | undefined
  readonly waived: AshError | undefined
}

/** What the checks that need no body have found. */
export interface Admission {
  readonly headers: AshHeaders
  readonly context: Context
  readonly binding: string
  /** The digest of the signed headers; `''` if none is signed. */
  readonly headersHash: string
  readonly isUpload: boolean
  /** Set if the route is idempotent and the request has a key. */
  readonly keyed: KeyedRequest | undefined
  /** The previous step's link. A call with a key looks for its link only at the commit. */
  readonly link: FoundLink | undefined
  /** A failed check that a call with a key is let off, where `enforce` is off. */
  readonly waived: AshError | undefined
}

/** Every check that needs no body has passed, and the app's parser may read the body. */
export interface Admitted {
  readonly name: 'admitted'
  readonly admission: Admission
  readonly tap: BodyTap
  /** Set if the body is signed as exact bytes, and the proof has matched them already. */
  readonly proven: { bytes: Buffer; bodyHash: string | undefined } | undefined
}

/** The proof matches the body. Nothing in the store has changed yet. */
export interface Verified {
  readonly name: 'verified'
  readonly admission: Admission
  /** `undefined` if there is no body. */
  readonly bodyHash: string | undefined
  /** The scope's paths that were signed as absent because a parent is null. */
  readonly underNull: readonly ScopePath[]
}

/** What follows the handler of a step or of a call with a key. */
export interface HandlerWatch {
  /** Unset for the replay of a call, whose handler does not run. */
  readonly observer: ResponseObserver | undefined
  /** Set for a call with a key. It records the handler's answer, or gives a kept one instead. */
  readonly interceptor: HandlerInterceptor | undefined
  readonly correctAnswer?: WatchedRun['correctAnswer']
}

/** The context is used up, the key and the link are claimed, and the handler may run. */
export interface Committed {
  readonly name: 'committed'
  /** The value of `request.ash`. */
  readonly verified: AshVerified
  readonly watch: HandlerWatch | undefined
}

/** A call has claimed its key and runs, though it has failed a check and has been reported. */
export interface Waived {
  readonly name: 'waived'
  readonly watch: HandlerWatch
}

export type Stage =
  | { readonly name: 'new' }
  /** A CORS preflight that a hook may still answer, but that must not reach the handler. */
  | { readonly name: 'preflight' }
  | Identified
  | Admitted
  | Verified
  | Committed
  | Waived
  /** The request has been refused, or reported and let through. */
  | { readonly name: 'failed' }

const NEW: Stage = { name: 'new' }

export class RequestState {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly route: ProtectedRoute
  readonly services: Services
  readonly body: RequestBody

  /** Only `advance` and `fail` change the stage. */
  stage: Stage = NEW
  /** Whether the commit waits for the route's own `preHandler` hooks. */
  commitsLast = false
  /** Whether an error, such as a handler timeout, has been answered. It may overtake the commit. */
  hasErred = false
  /** Set once the answer of a run that was taken over has been put aside for another. */
  standIn: HandlerInterceptor | undefined

  constructor(
    request: FastifyRequest,
    reply: FastifyReply,
    route: ProtectedRoute,
    services: Services
  ) {
    this.request = request
    this.reply = reply
    this.route = route
    this.services = services
    this.body = new RequestBody(request, reply)
  }

  get verified(): AshVerified | null {
    return this.stage.name === 'committed' ? this.stage.verified : null
  }

  get watch(): HandlerWatch | undefined {
    const { stage, standIn } = this
    if (standIn !== undefined) return { observer: undefined, interceptor: standIn }
    return stage.name === 'committed' || stage.name === 'waived' ? stage.watch : undefined
  }

  get hasFailedCheck(): boolean {
    return this.stage.name === 'failed' || this.stage.name === 'waived'
  }
}

export const STATE = Symbol('fastify-ash.state')

/** The state is `null` until our first hook has run, and `false` on an unprotected route. */
export type StatefulRequest = FastifyRequest & { [STATE]?: RequestState | false | null }
