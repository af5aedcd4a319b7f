// What a response shows of who has made it.
import { SERVER_HEADER } from '../../core/wire.js'
import { isRedirect } from '../../lib/status.js'

/** An older server has no mark, but any of the others shows that the plugin has answered. */
const PLUGIN_HEADERS = [
  SERVER_HEADER,
  'x-ash-error',
  'x-ash-step',
  'x-ash-link',
  'x-ash-report',
  'x-ash-outcome',
  'x-ash-hint',
  'idempotent-replayed'
]

export function hasSignOfServer({ headers }: Response): boolean {
  return PLUGIN_HEADERS.some(name => headers.has(name))
}

/** Whether the headers of the first answer are out of sight, as after any redirect in a browser. */
export function isHidden({ status, redirected }: Response): boolean {
  return status === 0 || redirected
}

/** Whether a response has the shape that a proxy's own answers have as a rule. */
export function looksLikePage(response: Response): boolean {
  const { status, headers } = response
  const isHtml = /^text\/html/i.test(headers.get('content-type') ?? '')
  return status >= 400 || isRedirect(status) || isHidden(response) || isHtml
}
