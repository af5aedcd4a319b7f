import type { AshBook } from '../../core/extensions/book.js'
import type { AshContext, Extras, Voided } from '../../core/wire.js'
import { mergeHeaders, type Target } from '../call.js'
import { AshContextError } from '../errors.js'
import type { Setup } from '../options.js'
import type { Held } from './ticket.js'

export type Issued = (AshContext | AshBook) & { voided?: Voided }

// These describe the call itself, and would mislead the context route.
const CALL_ONLY = /^(?:content-|if-|x-ash-|range$|accept$|idempotency-key$)/

/** One request to the context route: for `count` contexts, or for whatever `extras` brings. */
export async function ask(
  setup: Setup,
  call: Target,
  extras?: Extras,
  count = 1,
  isVersioned = false
): Promise<Array<Held<Issued>>> {
  const { method, path, init } = call
  const headers = mergeHeaders(setup.options.headers, call.headers)
  const version = headers['accept-version'] as string | undefined
  // As a header, it would keep the request from a context route that has no version.
  if (!isVersioned) delete headers['accept-version']
  const target = { method, path, ...(extras && { version, ...extras }) }
  const askedAt = Date.now()
  const response = await setup
    .send(setup.contextUrl, {
      ...init,
      integrity: undefined,
      redirect: 'manual',
      method: 'POST',
      headers: {
        ...Object.fromEntries(Object.entries(headers).filter(([name]) => !CALL_ONLY.test(name))),
        'content-type': 'application/json'
      },
      body: JSON.stringify(count === 1 ? target : Array<unknown>(count).fill(target))
    })
    .catch((cause: unknown) => {
      init.signal?.throwIfAborted()
      throw new AshContextError('The context route could not be reached.', 0, undefined, { cause })
    })
  const receivedAt = Date.now()
  const { ok, status } = response
  const body: unknown = await response
    .clone()
    .json()
    .catch(() => {})
  init.signal?.throwIfAborted()

  // An app may have given its context route a version, and another server's schema may not let our fields pass.
  if (status === 404 && version && !isVersioned) return ask(setup, call, extras, count, true)
  if ((status === 400 || status === 422) && extras && (extras.book ?? extras.void ?? version))
    return ask(setup, call, undefined, count, isVersioned)
  const all = [body].flat() as Issued[]
  if (ok && all.length === count && all.every(isIssued)) {
    return all.map(context => ({
      context: withTimes(context, Math.floor(receivedAt / 1000)),
      askedAt,
      receivedAt
    }))
  }
  const { code, message } = Object(body) as Record<string, string>
  const isAsh = /^ASH_/.test(code)
  const what = ok
    ? 'with something other than a context; check contextUrl.'
    : `${status}.${isAsh ? ` ${message}` : ''}`
  throw new AshContextError(
    `The context route answered ${what}`,
    status,
    isAsh ? code : undefined,
    { response }
  )
}

/** The specification's own context has no times. Its usual lifetime is five minutes. */
function withTimes(context: Issued, now: number): Issued {
  const start = Number.isInteger(context.issued_at) ? context.issued_at : now
  return context.issued_at < context.expires_at
    ? context
    : { ...context, issued_at: start, expires_at: start + 300 }
}

function isIssued(value: unknown): boolean {
  const { nonce, book_id: book, context_id: id, binding } = Object(value) as Record<string, unknown>
  return [nonce, book ?? id, book ?? binding].every(field => typeof field === 'string')
}
