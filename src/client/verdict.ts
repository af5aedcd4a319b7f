import { HTTP_STATUS, type AshErrorCode } from '../core/errors.js'
import type { Advice, Hints } from '../core/wire.js'

/** What ASH's checks made of a request, as far as its response says. */
export interface Verdict {
  /** ASH's status for the check that failed. The response has another if it was only reported, or if the app has chosen one. */
  status: number | undefined
  /** The handler may have run, so the request must not be sent again. */
  isReported: boolean
  reason: string | undefined
  /** The route's policy, if the response names one that differs from the one that was used. */
  lesson: Hints | undefined
  routes: string | undefined
}

export function hintsOf({ scope, chain, body, headers, idempotent, once }: Hints): Hints {
  return { scope: scope?.length ? scope : undefined, chain, body, headers, idempotent, once }
}

export async function readVerdict(
  actual: number,
  header: (name: string) => unknown,
  readBody: () => unknown,
  used: Hints
): Promise<Verdict> {
  const reported = header('x-ash-report')
  // It goes by the code: a handler that has run can answer 451 too, and onRefusal can answer 403.
  const status = HTTP_STATUS[(reported ?? header('x-ash-error')) as AshErrorCode] as
    number | undefined
  const isRefused = status && !reported && actual >= 400

  let advice: Advice & { http_status?: number } = {}
  try {
    const hint = header('x-ash-hint') as string | null | undefined
    if (hint || isRefused) advice = Object(hint ? JSON.parse(hint) : await readBody()) as Advice
  } catch {
    // An app's own refusal body says nothing.
  }
  // A server from before `routes` gives the hints with these two statuses alone.
  const teaches = advice.routes ?? (advice.http_status === 473 || advice.http_status === 474)
  const taught = hintsOf(advice)
  const lesson =
    teaches && JSON.stringify(taught) !== JSON.stringify(hintsOf(used)) ? taught : undefined
  return {
    status,
    isReported: Boolean(status && !isRefused),
    reason: advice.reason,
    lesson,
    routes: advice.routes
  }
}
