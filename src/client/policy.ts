import { HTTP_STATUS, type AshErrorCode } from '../core/errors.js'
import { isObject } from '../core/options.js'
import { HINTED_CODES, type Hints } from '../core/wire.js'

/** Goes by x-ash-error as well as the status: a handler that has run can answer 451 too. */
function isRefusal (status: number, header: unknown, ...codes: AshErrorCode[]): boolean {
  return codes.some(code => code === header && HTTP_STATUS[code] === status)
}

/** Whether the request was refused for a context or a clock that a new context puts right. */
export function isStale (status: number, header: unknown): boolean {
  return isRefusal(status, header, 'ASH_CTX_NOT_FOUND', 'ASH_CTX_EXPIRED', 'ASH_TIMESTAMP_INVALID')
}

/** The route's policy, if this refusal names one that differs from the one that was used. */
export async function lessonOf (status: number, header: unknown, readJson: () => unknown, used: Hints): Promise<Hints | undefined> {
  if (!isRefusal(status, header, ...HINTED_CODES)) return undefined
  const body = await Promise.resolve().then(readJson).catch(() => undefined)
  // An app's own refusal body says nothing of the policy.
  if (!isObject(body) || body.http_status !== status) return undefined
  const { scope, chain, body: mode } = body as Hints
  const taught = { scope, chain, body: mode }
  return describe(taught) === describe(used) ? undefined : taught
}

function describe ({ scope = [], chain, body }: Hints): string {
  return JSON.stringify([scope, chain, body])
}
