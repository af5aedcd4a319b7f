// The record of one checkout on the demo page. It outlasts a reload and a visit to the bank.
import type { FormValues } from './form.ts'

export interface Trip {
  path: string
  headers: Record<string, string>
  /** The body as the client signed it, and as it was sent. */
  signed: string
  sent: string
  /** Whether an eavesdropper sends this request, and not the client. */
  isCopy?: boolean
  /** Whether the client never got the answer. */
  isLost?: boolean
  answer?: { status: number; code: string | null; isReplayed: boolean; text: string }
}

export interface Run {
  form: FormValues
  cartId?: string
  /** The requests, and as text what happened between them. */
  log: (Trip | string)[]
  requests: number
  payments: number
}

const KEY = 'demo run'

export const newRun = (form: FormValues): Run => ({ form, log: [], requests: 0, payments: 0 })

export function note(run: Run, text: string): void {
  if (run.log.at(-1) !== text) run.log.push(text)
}

export function saveRun(run: Run): void {
  sessionStorage.setItem(KEY, JSON.stringify(run))
}

export function takeSavedRun(): Run | undefined {
  const text = sessionStorage.getItem(KEY)
  sessionStorage.removeItem(KEY)
  return text === null ? undefined : JSON.parse(text)
}
