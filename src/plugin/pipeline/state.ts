import type { FastifyReply, FastifyRequest } from 'fastify'
import type { AshError } from '../../core/errors.js'
import type { ScopePath } from '../../core/scope/paths.js'
import type { BodyTap } from '../../guard/body-tap.js'
import type { Context } from '../contexts/context.js'
import type { Contexts } from '../contexts/index.js'
import type { Ending } from '../outcomes/ending.js'
import type { Running } from '../outcomes/running.js'
import type { FoundLink } from '../flows/record.js'
import type { StandIn } from '../idempotency/answer.js'
import type { GuardedRoute, Routes } from '../routes/index.js'
import type { Settings } from '../settings.js'
import type { AshVerified } from '../types.js'
import type { AshHeaders } from './headers.js'

export const VISIT = Symbol('fastify-ash.visit')

/** `false` on a route that is not protected. Unset or `null` until our first hook has run. */
export type VisitedRequest = FastifyRequest & { [VISIT]?: Visit | false | null }

/** A request moves from `new` to `committed`, or leaves that way at any point as `failed`: refused or reported. */
export type Stage = 'new' | 'preflight' | 'admitted' | 'verified' | 'committed' | 'failed'

/** What all the requests of one registration share. */
export interface Services {
  settings: Settings
  routes: Routes
  contexts: Contexts
  running: Running
}

/** What the hooks know about one request to a protected route. */
export class Visit {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly route: GuardedRoute
  readonly settings: Settings
  readonly routes: Routes
  readonly contexts: Contexts
  readonly running: Running
  stage: Stage = 'new'

  // From its admission:
  headers!: AshHeaders
  context: Context | undefined
  binding = ''
  /** The sixth field of the message; `''` if no header is signed. */
  headersHash = ''
  /** The link of the step before, on routes that continue a flow. */
  link: FoundLink | undefined
  isUpload = false
  /** While the app's parser reads the body. */
  tap: BodyTap | undefined
  /** Set on an idempotent route: the key as it was sent, and what the call asks for apart from its body. */
  keyed: { header: string; asked: string } | undefined
  /** A check that a call with a key has failed where `enforce` is off, and that does not guard the key. */
  waived: AshError | undefined

  // From its verification:
  bodyHash: string | undefined
  /** Set if the proof was checked against them before the app's parser ran. */
  provenBytes: Buffer | undefined
  /** Scope paths that were signed as absent because a parent is null. */
  underNull: ScopePath[] | undefined
  /** Undoes what was done to the body, for a request that is only reported. */
  restoreBody: (() => void) | undefined
  /** Whether the rest of the body is to stay unread. */
  isCutShort = false

  // From its commit:
  /** Whether the commit waits for the route's own `preHandler` hooks. */
  commitsLast = false
  verified: AshVerified | null = null
  ending: Ending | undefined
  standIn: StandIn | undefined
  /** Whether an error, such as a handler timeout, has been answered. The commit may still have been under way. */
  hasErred = false

  constructor(
    request: FastifyRequest,
    reply: FastifyReply,
    route: GuardedRoute,
    services: Services
  ) {
    this.request = request
    this.reply = reply
    this.route = route
    this.settings = services.settings
    this.routes = services.routes
    this.contexts = services.contexts
    this.running = services.running
  }

  onError(error: unknown): void {
    this.hasErred = true
    this.ending?.onError(error)
  }
}
