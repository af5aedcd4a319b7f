// The second step: every check that needs no body. It changes nothing in the store.
import { AshError } from '../../core/errors.js'
import { validateTimestamp } from '../../core/timestamp.js'
import { BodyTap } from '../../guard/body-tap.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { checkExpiry, notFound, type Context } from '../contexts/context.js'
import { ReasonedError } from '../errors/codes.js'
import { checkOrWaive } from '../errors/waive.js'
import { checkLink, checkLinkHeader, findLink } from '../flows/order.js'
import type { FoundLink } from '../flows/record.js'
import { readKeyedRequest, type KeyedRequest } from '../idempotency/key.js'
import { checkKeyless } from '../idempotency/keyless.js'
import { digestSignedHeaders } from '../proofs/headers.js'
import type { Admission, Admitted, Identified, RequestState, Verified } from './state.js'
import { verifyBytes, verifyUpload } from './verify.js'

export function admit(state: RequestState, from: Identified): MaybePromise<Admitted | Verified> {
  const { request, route } = state
  const { headers, isUpload } = from

  const context = checkContext(state, from)
  const binding = checkTarget(state, from, context)
  if (headers.scopeHash !== '' && headers.scopeHash !== route.policy.scopeHash) {
    throw new AshError(
      'ASH_SCOPE_MISMATCH',
      "x-ash-scope-hash is not the hash of this route's scope."
    )
  }
  const headersHash = digestSignedHeaders(request, route.policy.hints, isUpload)
  const keyed = route.policy.idempotent ? admitKey(state, from, binding) : undefined

  const checked = admitLink(state, from, context, keyed)
  return andThen(checked, ({ link, waived }) =>
    awaitBody(state, { headers, context, binding, headersHash, isUpload, keyed, link, waived })
  )
}

function checkContext({ services }: RequestState, { headers, context }: Identified): Context {
  const { maxAgeSeconds, clockSkewSeconds } = services.settings
  const now = Date.now()
  validateTimestamp(headers.timestamp, maxAgeSeconds, clockSkewSeconds, Math.floor(now / 1000))
  if (context === undefined) throw notFound()
  checkExpiry(context, now)
  return context
}

/** Gives the binding that the proof must cover. */
function checkTarget({ request }: RequestState, { target }: Identified, context: Context): string {
  const binding = context.bindingFor(target, request)
  if (binding !== undefined) return binding
  throw new ReasonedError(
    'ASH_BINDING_MISMATCH',
    'target',
    'The context was issued for another method, path or query. Ask for the very URL ' +
      'that you send; if a proxy strips a path prefix, set proxyPrefix.'
  )
}

function admitKey(
  { request, route, services }: RequestState,
  { headers, target, isUpload }: Identified,
  binding: string
): KeyedRequest | undefined {
  const { settings, routes } = services
  const sent = { target, binding, isUpload }
  const keyed = readKeyedRequest(request, route.policy, sent, settings.router)
  if (keyed === undefined) checkKeyless(request, route, routes.hints, target.url, headers.contextId)
  return keyed
}

/** Checks what can be said of a request's link before its sender is known. */
function admitLink(
  { request, route: { policy }, services: { settings } }: RequestState,
  { headers: { chainHash }, waived }: Identified,
  context: Context,
  keyed: KeyedRequest | undefined
): MaybePromise<Pick<Admission, 'link' | 'waived'>> {
  if (keyed !== undefined) {
    // The repeat of a call would find its link used, by itself. So its key is looked at first.
    const checked = checkOrWaive(request, policy, waived, () => checkLinkHeader(chainHash, policy))
    return andThen(checked, nowWaived => ({ link: undefined, waived: nowWaived }))
  }

  checkLinkHeader(chainHash, policy)
  if (policy.chain !== 'continue') return { link: undefined, waived }

  // Anyone can name another subject's context, and must not learn how that subject's flow stands.
  // So where there are subjects, the link is checked only at the commit.
  const checkEarly = (link: FoundLink): MaybePromise<FoundLink> =>
    settings.subject === undefined ? checkLink(link, context.subject, policy, settings) : link
  const checked = andThen(findLink(chainHash, settings), checkEarly)
  return andThen(checked, link => ({ link, waived }))
}

/** A body that is signed as exact bytes is verified here, before any parser can act on it. */
function awaitBody(state: RequestState, admission: Admission): MaybePromise<Admitted | Verified> {
  if (admission.isUpload) return verifyUpload(state, admission)

  const tap = new BodyTap(state.request.raw)
  const admitted: Admitted = { name: 'admitted', admission, tap, proven: undefined }
  return state.route.policy.bytes ? verifyBytes(state, admitted) : admitted
}
