// The request to the context route.
import type { AshBook } from '../../core/extensions/book.js'
import type { ResumeAnswer } from '../../core/extensions/resume.js'
import { SERVER_HEADER, type AshContext, type Extras, type Voided } from '../../core/wire.js'
import { throwIfAborted } from '../../lib/abort.js'
import { peekJson } from '../../lib/response.js'
import { mergeHeaders, type CallTarget } from '../call.js'
import { AshContextError } from '../errors.js'
import type { ClientConfig } from '../options.js'
import { contextRequestOptions } from './request-options.js'
import type { TimedContext } from './signing-context.js'

export type ContextOrBook = (AshContext | AshBook) & { voided?: Voided; resumed?: ResumeAnswer }

interface ContextQuery {
  /** The fields to add to the target. If unset, the body has only the specification's fields. */
  extras: Extras | undefined
  count: number
  /** Whether the call's `Accept-Version` is sent as a header too. */
  sendsVersionHeader?: boolean
}

/** These headers describe the call itself, and would mislead the context route. */
const CALL_ONLY_HEADERS = /^(?:content-|if-|x-ash-|range$|accept$|idempotency-key$)/
/** The usual lifetime of a context in the specification's own shape, which has no times. */
const USUAL_LIFETIME_SECONDS = 300

/** Asks the context route for `count` contexts, or for a book if `extras` says so. */
export async function requestContexts(
  config: ClientConfig,
  call: CallTarget,
  query: ContextQuery
): Promise<Array<TimedContext<ContextOrBook>>> {
  const { extras, count, sendsVersionHeader } = query
  const { method, path, init } = call
  const headers = mergeHeaders(config.options.headers, call.headers)
  const version = headers['accept-version'] as string | undefined
  // An Accept-Version header would keep the request from a context route that has no version.
  if (!sendsVersionHeader) delete headers['accept-version']
  const target = extras ? { method, path, version, ...extras } : { method, path }
  const targets = count === 1 ? target : Array<unknown>(count).fill(target)

  const askedAt = Date.now()
  const answer = await postToContextRoute(config, init, headers, targets)
  const receivedAt = Date.now()
  const { json: body, unread: response } = await peekJson(answer)
  throwIfAborted(init.signal)

  // An app may have given its context route a version.
  const mayNeedVersion = response.status === 404 && version && !sendsVersionHeader
  if (mayNeedVersion) return requestContexts(config, call, { ...query, sendsVersionHeader: true })

  // The schema of another ASH server may not let our added fields pass.
  const isInvalid = response.status === 400 || response.status === 422
  const hasAddedFields = extras && (extras.book ?? extras.void ?? extras.resume ?? version)
  if (isInvalid && hasAddedFields) {
    return requestContexts(config, call, { ...query, extras: undefined })
  }

  const issued: unknown[] = [body].flat()
  if (response.ok && issued.length === count && issued.every(isContextOrBook)) {
    const nowSeconds = Math.floor(receivedAt / 1000)
    const arrival = { askedAt, receivedAt, isMarked: response.headers.has(SERVER_HEADER) }
    return issued.map(each => ({ context: withTimes(each, nowSeconds), ...arrival }))
  }
  throw contextRouteError(response, body)
}

function postToContextRoute(
  config: ClientConfig,
  init: RequestInit,
  callHeaders: Record<string, string>,
  body: unknown
): Promise<Response> {
  const passedOn = Object.entries(callHeaders).filter(([name]) => !CALL_ONLY_HEADERS.test(name))
  const sending = config.fetch(config.contextUrl, {
    ...contextRequestOptions(init),
    redirect: 'manual',
    method: 'POST',
    headers: { ...Object.fromEntries(passedOn), 'content-type': 'application/json' },
    body: JSON.stringify(body)
  })
  return sending.catch((cause: unknown) => {
    throwIfAborted(init.signal)
    throw new AshContextError('The context route could not be reached.', 0, undefined, { cause })
  })
}

function contextRouteError(response: Response, body: unknown): AshContextError {
  const { ok, status } = response
  const { code, message } = Object(body) as Record<string, string>
  const isAshRefusal = /^ASH_/.test(code)

  const detail = isAshRefusal ? ` ${message}` : ''
  const text = ok
    ? 'The context route answered with something other than a context; check contextUrl.'
    : `The context route answered ${status}.${detail}`
  return new AshContextError(text, status, isAshRefusal ? code : undefined, { response })
}

/** Gives times to a context that lacks them, as one in the specification's own shape does. */
function withTimes(context: ContextOrBook, nowSeconds: number): ContextOrBook {
  if (context.issued_at < context.expires_at) return context

  const issuedAt = Number.isInteger(context.issued_at) ? context.issued_at : nowSeconds
  return { ...context, issued_at: issuedAt, expires_at: issuedAt + USUAL_LIFETIME_SECONDS }
}

function isContextOrBook(value: unknown): value is ContextOrBook {
  const { nonce, book_id, context_id, binding } = Object(value) as Record<string, unknown>
  const isBook = book_id !== undefined && book_id !== null
  const required = isBook ? [nonce, book_id] : [nonce, context_id, binding]
  return required.every(field => typeof field === 'string')
}
