import { isObject } from '../core/options.js'
import type { AshContext } from '../core/wire.js'

/** No context could be had, so the request itself was never sent. */
export class AshContextError extends Error {
  override readonly name = 'AshContextError'
  /** The context route's status, or 0 if it gave no answer. */
  readonly status: number
  /** The code of its refusal, if it was ASH's. */
  readonly code: string | undefined

  constructor (message: string, status: number, code?: string, options?: { cause?: unknown }) {
    super(message, options)
    this.status = status
    this.code = code
  }
}

/** A context, and when it arrived by this machine's clock. */
export interface Held {
  context: AshContext
  receivedAt: number
}

/** The server's time. Only the time that has passed is read from this machine's clock. */
export function serverSeconds ({ context, receivedAt }: Held): number {
  return context.issued_at + Math.floor(Math.max(0, Date.now() - receivedAt) / 1000)
}

export async function readContexts (response: Response, count: number): Promise<Held[]> {
  const receivedAt = Date.now()
  const body: unknown = await response.json().catch(() => undefined)
  if (!response.ok) {
    const { code, message } = Object(body) as Record<string, unknown>
    const isAsh = typeof code === 'string' && code.startsWith('ASH_')
    throw new AshContextError(`The context route answered ${response.status}.${isAsh ? ` ${String(message)}` : ''}`, response.status, isAsh ? code : undefined)
  }
  const contexts = [body].flat()
  if (contexts.length !== count || !contexts.every(isContext)) {
    throw new AshContextError('The context route answered with something other than a context; check contextUrl.', response.status)
  }
  return contexts.map(context => ({ context, receivedAt }))
}

function isContext (value: unknown): value is AshContext {
  return isObject(value) && [value.context_id, value.nonce, value.binding].every(field => typeof field === 'string') &&
    [value.issued_at, value.expires_at].every(Number.isInteger)
}

/** Prefetched contexts by target, oldest first. */
export class Pool {
  private readonly held = new Map<string, Held[]>()

  put (key: string, contexts: Held[]): void {
    for (const each of this.held.keys()) this.prune(each)
    this.held.set(key, [...this.held.get(key) ?? [], ...contexts])
  }

  take (key: string): Held | undefined {
    return this.prune(key).shift()
  }

  clear (): void {
    this.held.clear()
  }

  private prune (key: string): Held[] {
    // The last twentieth of a context's life is left for the trip.
    const fresh = (this.held.get(key) ?? []).filter(({ context, receivedAt }) => Date.now() - receivedAt < (context.expires_at - context.issued_at) * 950)
    if (fresh.length > 0) this.held.set(key, fresh)
    else this.held.delete(key)
    return fresh
  }
}
