import type { ScopePath } from '../core/scope.js'
import type { BodyTap } from '../guard/body-tap.js'
import type { Step } from './flow.js'
import type { AshHeaders } from './headers.js'
import type { ContextRecord, LinkRecord } from './records.js'
import type { GuardedRoute } from './routes.js'
import type { AshVerified } from './types.js'

/** A stored value as it was read, which an atomic swap must find unchanged, and what it says. */
export interface Stored<Record> {
  key: string
  value: string
  record: Record
}

/** What the hooks know about one admitted request. */
export interface Visit {
  route: GuardedRoute
  headers: AshHeaders
  binding: string
  context: Stored<ContextRecord>
  /** The link of the step before, on routes that continue a flow. */
  link: Stored<LinkRecord> | undefined
  /** Until the body has been read. */
  tap: BodyTap | undefined
  /** Scope paths that were signed as absent because a parent is null. */
  underNull: ScopePath[] | undefined
  step: Step | undefined
  verified: AshVerified | null
}
