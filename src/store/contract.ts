/** An answer given at once, or later. A store that can answer at once spares each request a promise. */
export type MaybePromise<T> = T | PromiseLike<T>

/**
 * Where contexts, chain links, tokens and "seen" markers live. Each operation is atomic across all
 * servers that share the store and touches one key. When in doubt, throw: the request is then refused.
 *
 * An entry whose value is `''` is spent. It reads back like any other, but a full store may drop it early.
 */
export interface Store {
  /**
   * Stores a value for `ttlMs` unless the key is taken, and says whether it did.
   * `expendable` is true when losing the entry in a failover would be safe, so there is no need to wait for replicas.
   */
  add (key: string, value: string, ttlMs: number, expendable?: boolean): MaybePromise<boolean>
  /** The value, or `undefined` if there is none or it has expired. */
  get (key: string): MaybePromise<string | undefined>
  /** Replaces the value if it is exactly `expected`, keeping its expiry, and says whether it did. */
  swap (key: string, expected: string, next: string): MaybePromise<boolean>
}

export const SPENT = ''

export function isPromise<T> (value: MaybePromise<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function'
}

/** Goes on at once when the answer is there already. */
export function andThen<T, R> (value: MaybePromise<T>, next: (value: T) => MaybePromise<R>): MaybePromise<R> {
  return isPromise(value) ? Promise.resolve(value).then(next) : next(value)
}

/** `try` and `catch` for work that may or may not be asynchronous. */
export function attempt<T> (work: () => MaybePromise<T>, recover: (error: unknown) => MaybePromise<T>): MaybePromise<T> {
  let result: MaybePromise<T>
  try {
    result = work()
  } catch (error) {
    return recover(error)
  }
  return isPromise(result) ? Promise.resolve(result).catch(recover) : result
}
