// A proxy's page may stand in for the refusal of a dead book. A route that is not protected has no
// mark either, so a client notes which paths have one.
import { HTTP_STATUS } from '../../core/errors.js'
import type { CallTarget } from '../call.js'
import { hasSignOfServer, looksLikePage } from '../unmarked/signs.js'
import { MAX_PATHS } from './policy-cache.js'
import type { SigningContext } from './signing-context.js'

/** A page that keeps one of these statuses gives the refusal away, even an older server's. */
const STALE_STATUSES: number[] = [
  HTTP_STATUS.ASH_CTX_NOT_FOUND,
  HTTP_STATUS.ASH_CTX_EXPIRED,
  HTTP_STATUS.ASH_BINDING_MISMATCH,
  HTTP_STATUS.ASH_TIMESTAMP_INVALID
]

export class MarkedPaths {
  readonly #isMarked = new Map<string, boolean>()

  note(call: CallTarget, { isFresh }: SigningContext, response: Response): void {
    const key = keyOf(call)
    const isMarked = hasSignOfServer(response)
    // A fresh context is not refused as dead, so a success with no mark is the route's own.
    const isUnprotected = isFresh && response.status < 400 && !this.#isMarked.has(key)
    if (!isMarked && !isUnprotected) return

    if (this.#isMarked.size >= MAX_PATHS) this.#isMarked.clear()
    this.#isMarked.set(key, isMarked)
  }

  /** Whether the response may be a proxy's page in place of the refusal of a dead context. */
  mayHideRefusal(call: CallTarget, signing: SigningContext, response: Response): boolean {
    if (hasSignOfServer(response)) return false
    if (STALE_STATUSES.includes(response.status)) return true
    if (!signing.isMarked || signing.isFresh) return false

    const hasPolicy = Object.values(signing.hints).some(Boolean)
    return hasPolicy || (this.#isMarked.get(keyOf(call)) ?? looksLikePage(response))
  }
}

function keyOf({ method, url }: CallTarget): string {
  return `${method} ${url.pathname}`
}
