import type { MaybePromise } from '../lib/maybe-promise.js'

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
  add(key: string, value: string, ttlMs: number, expendable?: boolean): MaybePromise<boolean>
  /** The value, or `undefined` if there is none or it has expired. */
  get(key: string): MaybePromise<string | undefined>
  /** Replaces the value if it is exactly `expected`, keeping its expiry, and says whether it did. */
  swap(key: string, expected: string, next: string): MaybePromise<boolean>
  /**
   * Optional; it spares a read and a swap. The value ends in a lower-case hex number, whose last digit holds
   * bits 0 to 3. Sets one bit of it, keeping the expiry. `true` if the bit was clear, `false` if it was set
   * already, and `undefined` if there is no such key, which it must not create.
   */
  claimBit?(key: string, bit: number): MaybePromise<boolean | undefined>
  /** Optional. Removes the entry if its value is exactly `expected`, and says whether it did. */
  dropIf?(key: string, expected: string): MaybePromise<boolean>
}

export const SPENT = ''

/** `dropIf` on any store: one that lacks it marks the entry spent. */
export function giveUp(store: Store, key: string, expected: string): MaybePromise<boolean> {
  return store.dropIf === undefined ? store.swap(key, expected, SPENT) : store.dropIf(key, expected)
}

/** Starts the keys of idempotent calls. Their entries are large and last long, so the memory store keeps them apart. */
export const ANSWER_PREFIX = 'idem:'
/** No value under such a key is longer, and each is ASCII. */
export const MAX_ANSWER_LENGTH = 98_304
