import { equal } from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { randomHex } from '../core/random.js'
import type { MaybePromise, Store } from '../store/contract.js'

export interface StoreCheck {
  name: string
  /** Rejects with an assertion error if the store breaks the rule. */
  run: () => Promise<void>
}

const LONG = 60_000
// Real time, since a remote store's clock cannot be mocked.
const SHORT = 600

const CHECKS: Record<string, (store: Store, key: string) => Promise<void>> = {
  async 'gives undefined for a key that it does not have' (store, key) {
    equal(await store.get(key), undefined)
  },
  async 'adds a key once, and keeps the first value' (store, key) {
    equal(await store.add(key, 'first', LONG), true)
    equal(await store.add(key, 'second', LONG), false)
    equal(await store.add(key, 'second', LONG, true), false)
    equal(await store.get(key), 'first')
  },
  async 'keeps keys and values as exact text' (store, key) {
    const texts = ['a', 'A', 'a ', '007', '7', '{tag}', '*', 'é', 'e\u0301', '😀', '"\r\n|\\']
    for (const text of texts) equal(await store.add(key + text, text, LONG, true), true)
    for (const text of texts) equal(await store.get(key + text), text)
  },
  async 'swaps only the value that was expected' (store, key) {
    await store.add(key, 'a', LONG)
    equal(await store.swap(key, 'A', 'b'), false)
    equal(await store.swap(key, 'a', 'b'), true)
    equal(await store.swap(key, 'a', 'c'), false)
    equal(await store.get(key), 'b')
  },
  async 'does not create a key by swapping' (store, key) {
    equal(await store.swap(key, '', 'a'), false)
    equal(await store.get(key), undefined)
  },
  async 'tells a spent entry from a missing one' (store, key) {
    await store.add(key, 'a', LONG)
    equal(await store.swap(key, 'a', ''), true)
    equal(await store.get(key), '')
    equal(await store.add(key, 'a', LONG), false)
  },
  async 'lets one of many concurrent adds win' (store, key) {
    equal(await winners(i => store.add(key, `${i}`, LONG)), 1)
  },
  async 'lets one of many concurrent swaps win' (store, key) {
    await store.add(key, 'open', LONG)
    equal(await winners(i => store.swap(key, 'open', `${i}`)), 1)
  },
  async 'expires an entry, whether or not it was swapped' (store, key) {
    await Promise.all([store.add(key, 'a', SHORT), store.add(`${key}!`, 'a', SHORT)])
    equal(await store.swap(key, 'a', 'b'), true)
    await sleep(SHORT + 100)
    equal(await store.swap(key, 'b', 'c'), false)
    equal(await store.get(key), undefined)
    equal(await store.get(`${key}!`), undefined)
    equal(await store.add(key, 'again', LONG), true)
  }
}

async function winners (attempt: (i: number) => MaybePromise<boolean>): Promise<number> {
  const results = await Promise.all(Array.from({ length: 50 }, async (_, i) => attempt(i)))
  return results.filter(won => won).length
}

/**
 * The store contract as tests, for any test runner. Each uses keys of its own, so they can share a store.
 *
 * @example for (const { name, run } of storeContract(() => myStore)) test(name, run)
 */
export function storeContract (createStore: () => MaybePromise<Store>): StoreCheck[] {
  return Object.entries(CHECKS).map(([name, check]) => ({ name, run: async () => check(await createStore(), `contract:${randomHex(16)}`) }))
}
