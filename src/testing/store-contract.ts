import { equal, fail, rejects } from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { randomHex } from '../core/random.js'
import type { MaybePromise } from '../lib/maybe-promise.js'
import { hasBit, withBit } from '../store/bits.js'
import {
  ANSWER_PREFIX,
  dropOrSpend,
  MAX_ANSWER_LENGTH,
  SPENT,
  type Store
} from '../store/contract.js'

/** One rule of the store contract, as a test. */
export interface StoreCheck {
  /** The rule, worded as a test's name. */
  name: string
  /** Runs the test. It rejects with an assertion error if the store breaks the rule. */
  run: () => Promise<void>
}

const CONCURRENT_CALLS = 50
const LONG_TTL_MS = 60_000
/** This lifetime is waited out in real time, since a remote store's clock cannot be mocked. */
const SHORT_TTL_MS = 600

const CHECKS: Record<string, (store: Store, key: string) => Promise<void>> = {
  async 'gives undefined for a key that it does not have'(store, key) {
    equal(await store.get(key), undefined)
  },
  async 'adds a key once, and keeps the first value'(store, key) {
    equal(await store.add(key, 'first', LONG_TTL_MS), true)
    equal(await store.add(key, 'second', LONG_TTL_MS), false)
    equal(await store.add(key, 'second', LONG_TTL_MS, true), false)
    equal(await store.get(key), 'first')
  },
  async 'keeps keys and values as exact text'(store, key) {
    const texts = ['a', 'A', 'a ', '007', '7', '{tag}', '*', 'é', 'e\u0301', '😀', '"\r\n|\\']
    for (const text of texts) equal(await store.add(key + text, text, LONG_TTL_MS, true), true)
    for (const text of texts) equal(await store.get(key + text), text)
  },
  async 'swaps only the value that was expected'(store, key) {
    await store.add(key, 'a', LONG_TTL_MS)
    equal(await store.swap(key, 'A', 'b'), false)
    equal(await store.swap(key, 'a', 'b'), true)
    equal(await store.swap(key, 'a', 'c'), false)
    equal(await store.get(key), 'b')
  },
  async 'does not create a key by swapping'(store, key) {
    equal(await store.swap(key, '', 'a'), false)
    equal(await store.get(key), undefined)
  },
  async 'tells a spent entry from a missing one'(store, key) {
    await store.add(key, 'a', LONG_TTL_MS)
    equal(await store.swap(key, 'a', ''), true)
    equal(await store.get(key), '')
    equal(await store.add(key, 'a', LONG_TTL_MS), false)
  },
  async 'lets one of many concurrent adds win'(store, key) {
    equal(await countWinners(i => store.add(key, `${i}`, LONG_TTL_MS)), 1)
  },
  async 'lets one of many concurrent swaps win'(store, key) {
    await store.add(key, 'open', LONG_TTL_MS)
    equal(await countWinners(i => store.swap(key, 'open', `${i}`)), 1)
  },
  async 'sets each bit once, and leaves the rest of the value alone'(store, key) {
    await store.add(key, 'f|0090', LONG_TTL_MS)
    const claims = [
      { bit: 0, wasClear: true },
      { bit: 0, wasClear: false },
      { bit: 4, wasClear: false },
      { bit: 5, wasClear: true },
      { bit: 7, wasClear: false },
      { bit: 15, wasClear: true },
      { bit: 14, wasClear: true }
    ]
    for (const { bit, wasClear } of claims) equal(await claimBit(store, key, bit), wasClear)
    equal(await store.get(key), 'f|c0b1')
    equal(await claimBit(store, `${key}!`, 0), undefined)
    equal(await store.get(`${key}!`), undefined)
  },
  async 'throws for a bit that is not in a lower-case hex digit'(store, key) {
    await store.add(key, '0|Ag0', LONG_TTL_MS)
    for (const bit of [4, 8, 12, 20, 4000]) await rejects(claimBit(store, key, bit))
    equal(await store.get(key), '0|Ag0')
  },
  async 'gives each bit to one of many concurrent claims'(store, key) {
    await store.add(key, '000', LONG_TTL_MS)
    equal(await countWinners(async i => (await claimBit(store, key, i % 10)) === true), 10)
    equal(await store.get(key), '3ff')
  },
  async 'gives up only the value that was expected, and only once'(store, key) {
    equal(await dropOrSpend(store, key, SPENT), false)
    await store.add(key, 'a', LONG_TTL_MS)
    equal(await dropOrSpend(store, key, 'A'), false)
    equal(await store.get(key), 'a')
    equal(await countWinners(() => dropOrSpend(store, key, 'a')), 1)
    equal(await store.get(key), store.dropIf === undefined ? SPENT : undefined)
    equal(await store.add(key, 'b', LONG_TTL_MS), store.dropIf !== undefined)
  },
  async 'holds the longest answer of an idempotent call'(store, key) {
    const answerKey = ANSWER_PREFIX + key
    const answer = key.padEnd(MAX_ANSWER_LENGTH, 'Az+/')
    equal(await store.add(answerKey, 'running', LONG_TTL_MS), true)
    equal(await store.swap(answerKey, 'running', answer), true)
    equal(await store.add(answerKey, 'running', LONG_TTL_MS), false)
    // The texts are compared here, so that a failure does not print the whole answer.
    equal((await store.get(answerKey)) === answer, true)
    equal(await dropOrSpend(store, answerKey, answer), true)
  },
  async 'expires an entry, whether or not it was swapped'(store, key) {
    await Promise.all([
      store.add(key, 'a', SHORT_TTL_MS),
      store.add(`${key}!`, 'a', SHORT_TTL_MS),
      store.add(`${key}#`, '0', SHORT_TTL_MS)
    ])
    equal(await store.swap(key, 'a', 'b'), true)
    equal(await claimBit(store, `${key}#`, 0), true)
    await sleep(SHORT_TTL_MS + 100)
    equal(await store.swap(key, 'b', 'c'), false)
    equal(await store.get(key), undefined)
    equal(await store.get(`${key}!`), undefined)
    equal(await claimBit(store, `${key}#`, 1), undefined)
    equal(await store.add(key, 'again', LONG_TTL_MS), true)
  }
}

/** A store with no `claimBit` is checked on the reads and swaps that stand in for it. */
async function claimBit(store: Store, key: string, bit: number): Promise<boolean | undefined> {
  if (store.claimBit !== undefined) return store.claimBit(key, bit)
  // Each lost swap means that another claim won, so an honest store needs few turns.
  for (let turn = 0; turn < CONCURRENT_CALLS; turn++) {
    const value = await store.get(key)
    if (value === undefined) return undefined
    if (hasBit(value, bit)) return false
    if (await store.swap(key, value, withBit(value, bit))) return true
  }
  return fail('swap keeps refusing the value that get gives')
}

async function countWinners(attempt: (i: number) => MaybePromise<boolean>): Promise<number> {
  const attempts = Array.from({ length: CONCURRENT_CALLS }, async (_, i) => attempt(i))
  const results = await Promise.all(attempts)
  return results.filter(won => won).length
}

/**
 * Gives the store contract as tests, for any test runner. Each test calls `createStore` and uses
 * keys of its own, so they can all share one store.
 *
 * @example
 * for (const { name, run } of storeContract(() => myStore)) test(name, run)
 */
export function storeContract(createStore: () => MaybePromise<Store>): StoreCheck[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    run: async () => check(await createStore(), `contract:${randomHex(16)}`)
  }))
}
