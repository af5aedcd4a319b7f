import { AshError, invalid } from '../../core/errors.js'
import { hashHeaders, KEY_HEADER, signedHeaderNames } from '../../core/extensions/headers.js'
import { readPage } from '../contexts/books/record.js'
import { meaningOf, type SentTarget } from '../contexts/target.js'
import type { Visit } from '../pipeline/state.js'
import { variantOf } from '../routes/hints.js'

// A string of RFC 8941, as the draft has it, or the bare text that most APIs take.
const QUOTED = /^"((?:[ !#-[\]-~]|\\["\\])*)"$/
const KEY = /^[ -~]{1,255}$/

/** Notes a request's key, if it has one, before a hook or a schema changes what the call asks for. */
export function noteKey(visit: Visit, { url }: SentTarget): void {
  const {
    request: { headers, params, query },
    route: { policy },
    binding
  } = visit
  if (headers[KEY_HEADER] === undefined) return checkKeyless(visit, url)
  // The key itself is left out, as it has two spellings.
  const names = signedHeaderNames(policy.hints, visit.isUpload, false).filter(
    name => name !== KEY_HEADER
  )
  visit.keyed = {
    header: String(headers[KEY_HEADER]),
    asked: [
      meaningOf({ url, binding }, params, query, visit.settings.router),
      policy.scopeHash,
      hashHeaders(names, name => headers[name]?.toString())
    ].join('|')
  }
}

/** An older client sends no key. Ours sends none only if it was not told to, as where the route gives no hints. */
function checkKeyless({ request, route, routes: { hints }, headers }: Visit, url: string): void {
  if (hints.find(request.method, url, hints.constraintsOf(variantOf(request)))?.idempotent) return
  // No older client has a book, so this one can learn from the refusal.
  if (readPage(headers.contextId) !== undefined)
    throw new AshError(
      'ASH_PROOF_INVALID',
      'This route is idempotent; sign the call again with an Idempotency-Key.'
    )
  if (route.hasWarnedOfKeys) return
  route.hasWarnedOfKeys = true
  request.log.warn(
    `fastify-ash: ${request.method} ${route.url} is idempotent, but its contexts cannot say so, and a call came with no Idempotency-Key. ` +
      'Declare the route after await fastify.register(ash), and call it by a path that needs no rewriteUrl; or have callers pass a key.'
  )
}

export function readKey(header: string): string {
  const key = header.startsWith('"') ? QUOTED.exec(header)?.[1].replace(/\\(.)/g, '$1') : header
  if (key === undefined || !KEY.test(key))
    throw invalid(
      'Idempotency-Key must be 1 to 255 printable ASCII characters, bare or in double quotes.'
    )
  return key
}
