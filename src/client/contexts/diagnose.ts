import { HTTP_STATUS } from '../../core/errors.js'
import type { Verdict } from '../verdict.js'
import type { SigningContext } from './signing-context.js'

/** What the verdict on a try says about the context that it was signed with. */
export interface ContextDiagnosis {
  /** The server has lost the context, or its time has run out, or the user has changed. */
  isStale: boolean
  /** A proxy has changed how the URL is written, which a book's context does not allow. */
  isRespelt: boolean
  /** The server's route table is no longer the one that came with the book. */
  hasOldRoutes: boolean
  /** A book that was only just issued is not known, so some server of the fleet has no books. */
  isBookUnknown: boolean
}

export function diagnoseContext(
  { book, isFresh = false }: SigningContext,
  { failedStatus, reason, routesTag }: Verdict
): ContextDiagnosis {
  const isFromBook = book !== undefined
  const isNotFound = failedStatus === HTTP_STATUS.ASH_CTX_NOT_FOUND
  const isOutOfTime =
    failedStatus === HTTP_STATUS.ASH_CTX_EXPIRED ||
    failedStatus === HTTP_STATUS.ASH_TIMESTAMP_INVALID

  // A binding fails for the target or for the user. Where the server does not say which, a fresh
  // context points to the target, and a cached one to a change of user.
  const isMismatch = failedStatus === HTTP_STATUS.ASH_BINDING_MISMATCH
  const blamesTarget = reason ? reason === 'target' : isFresh
  const isRespelt = isMismatch && isFromBook && blamesTarget
  const hasUserChanged = isMismatch && !isFresh && !isRespelt

  return {
    isStale: isNotFound || isOutOfTime || hasUserChanged,
    isRespelt,
    hasOldRoutes: isFromBook && Boolean(routesTag) && routesTag !== book.routes?.tag,
    isBookUnknown: isFromBook && isFresh && isNotFound
  }
}
