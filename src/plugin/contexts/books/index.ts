// A book is one stored entry from which a client derives many contexts, each with a number.
import { hmacSha256 } from '#hash'
import type { AshBook } from '../../../core/extensions/book.js'
import { generateNonce, randomHex } from '../../../core/random.js'
import { GRACE_MS } from '../../../core/wire.js'
import { andThen, isPromise, type MaybePromise } from '../../../lib/maybe-promise.js'
import { hasBit } from '../../../store/bits.js'
import { StoreError } from '../../../store/errors.js'
import { addFor } from '../../../store/room.js'
import type { Settings } from '../../settings.js'
import { shareOf } from '../../shares.js'
import { alreadyUsed, notFound, type Context } from '../context.js'
import type { SentTarget } from '../target.js'
import { SwapClaims } from './claims.js'
import {
  BOOK_SIZE,
  bookId,
  bookKey,
  readBook,
  writeBook,
  type BookRecord,
  type BookContextId
} from './record.js'

const MAX_CACHED = 20_000

/** A book's entry as it was read from the store. */
interface BookEntry {
  value: string
  record: BookRecord
  /** Set if the entry is cached: a 1 for each number that this process has used since. */
  spent: Uint8Array | undefined
}

type CachedEntry = BookEntry & { spent: Uint8Array }

/** Issues books, finds their contexts and uses those up. */
export class Books {
  private readonly settings: Settings
  private readonly swaps: SwapClaims
  /**
   * Books by key, oldest first. Only an entry's bitmap ever changes, and `claimBit` checks that by
   * itself. So a remote store that has `claimBit` need not be read before each call.
   */
  private readonly cache = new Map<string, CachedEntry>()

  constructor(settings: Settings) {
    this.settings = settings
    this.swaps = new SwapClaims(settings.store)
  }

  /** `subject` is the fingerprint of the book's owner. */
  issue(subject: string): MaybePromise<AshBook> {
    const { store, contextTtlSeconds } = this.settings
    const now = Date.now()
    const issuedAt = Math.floor(now / 1000)
    const hex = randomHex(16)
    const record = { expiresAtMs: now + contextTtlSeconds * 1000, nonce: generateNonce(), subject }
    const value = writeBook(record)
    const ttlMs = contextTtlSeconds * 1000 + GRACE_MS

    const adding = addFor(shareOf(subject, this.settings), store, bookKey(hex), value, ttlMs, true)
    return andThen(adding, added => {
      if (added !== true) throw new StoreError('The store did not take a new book.')
      this.readAndCache(bookKey(hex), value, isPromise(adding))
      return {
        book_id: bookId(hex),
        nonce: record.nonce,
        size: BOOK_SIZE,
        issued_at: issuedAt,
        expires_at: issuedAt + contextTtlSeconds,
        ...(subject && { owner: subject })
      }
    })
  }

  /** Gives the context, unless the store does not know its book. Throws if the context is used. */
  find(id: string, parsedId: BookContextId, mustRead: boolean): MaybePromise<Context | undefined> {
    const cached = mustRead ? undefined : this.findUnusedInCache(parsedId)
    if (cached !== undefined) return new BookContext(this, id, parsedId, cached, false)

    const reading = this.settings.store.get(parsedId.key)
    return andThen(reading, value => {
      if (value === undefined) {
        this.cache.delete(parsedId.key)
        return undefined
      }
      const entry = this.readAndCache(parsedId.key, value, isPromise(reading))
      if (hasBit(value, parsedId.number)) throw alreadyUsed()
      return new BookContext(this, id, parsedId, entry, true)
    })
  }

  /** Uses one of a book's contexts up. It answers as `Store.claimBit` does. */
  claim({ key, number }: BookContextId, entry: BookEntry): MaybePromise<boolean | undefined> {
    const { store } = this.settings
    if (entry.spent !== undefined) entry.spent[number] = 1
    if (store.claimBit === undefined) return this.swaps.claim(key, number, entry.value)
    return store.claimBit(key, number)
  }

  private findUnusedInCache({ key, number }: BookContextId): BookEntry | undefined {
    // With the memory store the cache stays empty, and the key need not be hashed.
    const entry = this.cache.size === 0 ? undefined : this.cache.get(key)
    if (entry === undefined) return undefined
    const isUnused = entry.spent[number] === 0 && !hasBit(entry.value, number)
    return isUnused ? entry : undefined
  }

  private readAndCache(key: string, value: string, isRemote: boolean): BookEntry {
    const record = readBook(value)
    if (!isRemote || this.settings.store.claimBit === undefined) {
      return { value, record, spent: undefined }
    }

    this.dropOldEntries()
    const spent = this.cache.get(key)?.spent ?? new Uint8Array(BOOK_SIZE)
    const entry = { value, record, spent }
    this.cache.set(key, entry)
    return entry
  }

  private dropOldEntries(): void {
    const now = Date.now()
    for (const [key, { record }] of this.cache) {
      if (this.cache.size < MAX_CACHED && record.expiresAtMs >= now) break
      this.cache.delete(key)
    }
  }
}

class BookContext implements Context {
  readonly expiresAtMs: number
  readonly subject: string
  private readonly books: Books
  private readonly id: string
  private readonly parsedId: BookContextId
  private readonly entry: BookEntry
  /** Whether the store has been asked about this context, and not only the cache. */
  private isConfirmed: boolean

  constructor(
    books: Books,
    id: string,
    parsedId: BookContextId,
    entry: BookEntry,
    isConfirmed: boolean
  ) {
    this.expiresAtMs = entry.record.expiresAtMs
    this.subject = entry.record.subject
    this.books = books
    this.id = id
    this.parsedId = parsedId
    this.entry = entry
    this.isConfirmed = isConfirmed
  }

  bindingFor(target: SentTarget): string | undefined {
    return this.id.endsWith(target.fingerprint) ? target.binding : undefined
  }

  secretFor(binding: string): string {
    return hmacSha256(this.entry.record.nonce, `${this.id}|${binding}`)
  }

  spend(): MaybePromise<boolean | undefined> {
    this.isConfirmed = true
    return this.books.claim(this.parsedId, this.entry)
  }

  confirm(): MaybePromise<void> {
    if (this.isConfirmed) return
    return andThen(this.books.find(this.id, this.parsedId, true), found => {
      if (found === undefined) throw notFound()
    })
  }
}
