// An attempt is all the runs of a call until one is declined. Its id is made of the call's hash and
// the number of declines before it, so the id leads back to the call, and needs no index.
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { ATTEMPT_PREFIX, type Store } from '../../store/contract.js'
import { matchEntry, StoreError } from '../../store/errors.js'
import { addFor } from '../../store/room.js'

const ATTEMPT_ID = /^att_([\w-]{43})\.(0|[1-9]\d{0,14})$/
const COUNT = /^1\|(\d{1,15})$/
// A round is lost if the count expires, or another process raises it, in between.
const ROUNDS = 3

export function writeAttemptId(hash: string, attempt: number): string {
  return `att_${Buffer.from(hash, 'hex').toString('base64url')}.${attempt}`
}

/** Gives `undefined` for text that is no attempt id. */
export function readAttemptId(id: string): { hash: string; attempt: number } | undefined {
  const match = ATTEMPT_ID.exec(id)
  if (match === null) return undefined
  const hash = Buffer.from(match[1], 'base64url').toString('hex')
  const attempt = Number(match[2])
  // Four spellings of the last letter decode to the same bytes.
  return writeAttemptId(hash, attempt) === id ? { hash, attempt } : undefined
}

/**
 * How often a key has been declined. The count has an entry of its own, because a released server
 * takes a key for free only if the call's entry is gone.
 */
export class DeclineCount {
  private readonly store: Store
  private readonly key: string
  private readonly ttlMs: number

  constructor(store: Store, hash: string, ttlMs: number) {
    this.store = store
    this.key = ATTEMPT_PREFIX + hash
    this.ttlMs = ttlMs
  }

  /** Gives `undefined` if nothing has been counted. */
  read(): MaybePromise<number | undefined> {
    return andThen(this.store.get(this.key), value => {
      return value === undefined ? undefined : Number(matchEntry(COUNT, value)[1])
    })
  }

  /** The count never goes down, so several processes may do this for one decline. */
  async raiseTo(count: number): Promise<void> {
    const { store, key } = this
    for (let round = 0; round < ROUNDS; round++) {
      if ((await addFor('record', store, key, `1|${count}`, this.ttlMs)) === true) return
      const stored = await this.read()
      if (stored === undefined) continue
      if (stored >= count || (await store.swap(key, `1|${stored}`, `1|${count}`)) === true) return
    }
    throw new StoreError('The store kept refusing to count a decline.')
  }
}
