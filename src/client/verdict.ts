import { HTTP_STATUS, type AshErrorCode } from '../core/errors.js'
import type { Advice, Hints } from '../core/wire.js'

/** What ASH's checks made of a request, as far as its response says. */
export interface Verdict {
  /**
   * ASH's status for the check that failed, if one did. The response has another status if the
   * failure was only reported, or if the app has chosen one.
   */
  failedStatus: number | undefined
  /** Whether the request went on in spite of a failed check. If so, it must not be sent again. */
  isReported: boolean
  /** The server's finer reason for the failure. */
  reason: string | undefined
  /** The route's policy, if the response names one that differs from the one that was used. */
  correctedHints: Hints | undefined
  /** The tag of the server's route table. */
  routesTag: string | undefined
}

type RefusalBody = Advice & { http_status?: number }

/** Picks the hints out of a context or a refusal, in one form, so that they compare as JSON. */
export function pickHints(source: Hints): Hints {
  const { chain, body, headers, idempotent, once, recover } = source
  const scope = source.scope?.length ? source.scope : undefined
  return { scope, chain, body, headers, idempotent, once, recover }
}

export async function readVerdict(
  responseStatus: number,
  readHeader: (name: string) => unknown,
  readBody: () => unknown,
  usedHints: Hints
): Promise<Verdict> {
  // The code decides, not the status: a handler can answer 451 too, and onRefusal can answer 403.
  const reportedCode = readHeader('x-ash-report')
  const code = (reportedCode ?? readHeader('x-ash-error')) as AshErrorCode
  const failedStatus = HTTP_STATUS[code] as number | undefined
  const hasFailed = Boolean(failedStatus)
  const isRefused = hasFailed && !reportedCode && responseStatus >= 400

  let advice: RefusalBody = {}
  try {
    const hintHeader = readHeader('x-ash-hint') as string | null | undefined
    if (hintHeader) {
      advice = Object(JSON.parse(hintHeader)) as RefusalBody
    } else if (isRefused) {
      advice = Object(await readBody()) as RefusalBody
    }
  } catch {
    // A proxy may cut a header short, and an app's own refusal body need not be JSON.
  }

  return {
    failedStatus,
    isReported: hasFailed && !isRefused,
    reason: advice.reason,
    correctedHints: findCorrectedHints(advice, usedHints),
    routesTag: advice.routes
  }
}

function findCorrectedHints(advice: RefusalBody, usedHints: Hints): Hints | undefined {
  // A server that is too old to send `routes` gives the hints with these two statuses alone.
  const hasAllHints = advice.routes ?? (advice.http_status === 473 || advice.http_status === 474)
  if (!hasAllHints) return undefined

  const hints = pickHints(advice)
  const isSame = JSON.stringify(hints) === JSON.stringify(pickHints(usedHints))
  return isSame ? undefined : hints
}
