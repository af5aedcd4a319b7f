import { hmacSha256 } from '#hash'
import type { AshBook } from '../../core/extensions/book.js'
import { generateNonce, randomHex } from '../../core/random.js'
import { GRACE_MS } from '../../core/wire.js'
import { andThen, isPromise, type MaybePromise } from '../../lib/maybe-promise.js'
import { hasBit } from '../../store/bits.js'
import { StoreError } from '../../store/errors.js'
import { alreadyUsed, notFound, type Context } from '../contexts/context.js'
import type { SentTarget } from '../contexts/target.js'
import type { Settings } from '../settings.js'
import { SwapClaims } from './claims.js'
import {
  BOOK_SIZE,
  bookId,
  bookKey,
  readBook,
  writeBook,
  type BookRecord,
  type Page
} from './record.js'

const MAX_REMEMBERED = 20_000

/** A book's entry as it was read, and the numbers that this process has seen used since. */
interface Known {
  value: string
  record: BookRecord
  spent: Uint8Array | undefined
}

export class Books {
  private readonly settings: Settings
  private readonly swaps: SwapClaims
  /**
   * Only an entry's bitmap ever changes, and `claimBit` judges that by itself. So a remote store that has it
   * need not be read before each call. Oldest first.
   */
  private readonly remembered = new Map<string, Known>()

  constructor(settings: Settings) {
    this.settings = settings
    this.swaps = new SwapClaims(settings.store)
  }

  issue(subject: string): MaybePromise<AshBook> {
    const { store, contextTtlSeconds } = this.settings
    const now = Date.now()
    const issuedAt = Math.floor(now / 1000)
    const hex = randomHex(16)
    const record = { expiresAtMs: now + contextTtlSeconds * 1000, nonce: generateNonce(), subject }
    const value = writeBook(record)
    const adding = store.add(bookKey(hex), value, contextTtlSeconds * 1000 + GRACE_MS, true)
    return andThen(adding, added => {
      if (added !== true) throw new StoreError('The store did not take a new book.')
      this.learn(bookKey(hex), value, isPromise(adding))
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

  /** The context, unless the store does not know its book. Throws if it is used. */
  find(id: string, page: Page, mustRead: boolean): MaybePromise<Context | undefined> {
    const known = mustRead || this.remembered.size === 0 ? undefined : this.remembered.get(page.key)
    if (known !== undefined && known.spent![page.number] === 0 && !hasBit(known.value, page.number))
      return new BookContext(this, id, page, known, false)

    const reading = this.settings.store.get(page.key)
    return andThen(reading, value => {
      if (value === undefined) return void this.remembered.delete(page.key)
      const read = this.learn(page.key, value, isPromise(reading))
      if (hasBit(value, page.number)) throw alreadyUsed()
      return new BookContext(this, id, page, read, true)
    })
  }

  claim({ key, number }: Page, known: Known): MaybePromise<boolean | undefined> {
    const { store } = this.settings
    if (known.spent !== undefined) known.spent[number] = 1
    return store.claimBit === undefined
      ? this.swaps.claim(key, number, known.value)
      : store.claimBit(key, number)
  }

  private learn(key: string, value: string, isRemote: boolean): Known {
    const known: Known = { value, record: readBook(value), spent: undefined }
    if (!isRemote || this.settings.store.claimBit === undefined) return known

    const now = Date.now()
    for (const [oldest, { record }] of this.remembered) {
      if (this.remembered.size < MAX_REMEMBERED && record.expiresAtMs >= now) break
      this.remembered.delete(oldest)
    }
    known.spent = this.remembered.get(key)?.spent ?? new Uint8Array(BOOK_SIZE)
    this.remembered.set(key, known)
    return known
  }
}

class BookContext implements Context {
  readonly expiresAtMs: number
  readonly subject: string
  private readonly books: Books
  private readonly id: string
  private readonly page: Page
  private readonly known: Known
  /** Whether the store has had its say on this context. */
  private isConfirmed: boolean

  constructor(books: Books, id: string, page: Page, known: Known, isConfirmed: boolean) {
    this.expiresAtMs = known.record.expiresAtMs
    this.subject = known.record.subject
    this.books = books
    this.id = id
    this.page = page
    this.known = known
    this.isConfirmed = isConfirmed
  }

  bindingFor(target: SentTarget): string | undefined {
    return target.fingerprint === this.page.fingerprint ? target.binding : undefined
  }

  secretFor(binding: string): string {
    return hmacSha256(this.known.record.nonce, `${this.id}|${binding}`)
  }

  spend(): MaybePromise<boolean | undefined> {
    this.isConfirmed = true
    return this.books.claim(this.page, this.known)
  }

  confirm(): MaybePromise<void> {
    if (this.isConfirmed) return
    return andThen(this.books.find(this.id, this.page, true), found => {
      if (found === undefined) throw notFound()
    })
  }
}
