/** A store fault whose message is safe to log. */
export class StoreError extends Error {
  override readonly name = 'StoreError'
  readonly retryAfterSeconds: number | undefined

  constructor(message: string, retryAfterSeconds?: number) {
    super(message)
    this.retryAfterSeconds = retryAfterSeconds
  }
}

// Redis starts an error's message with its kind, in capitals.
const REDIS_ERROR_KIND = /^[A-Z]{3,16}(?= )/

/**
 * Keeps only the kind of a foreign error, such as `OOM` or `ECONNRESET`. Redis clients attach the
 * command's arguments to theirs, and the server may quote them, so the rest could hold a secret.
 */
export function toStoreError(error: unknown): StoreError {
  if (error instanceof StoreError) return error

  const { message, code, name } = Object(error) as Record<string, unknown>
  const redisKind = REDIS_ERROR_KIND.exec(String(message))?.[0]
  const kind = redisKind ?? [code, name].find(isPlainWord)
  return new StoreError(`The store failed (${kind ?? 'unknown error'}).`)
}

function isPlainWord(value: unknown): value is string {
  return typeof value === 'string' && /^[A-Za-z_]{3,40}$/.test(value)
}

export function corruptEntry(): StoreError {
  return new StoreError('A stored value is corrupt or of an unknown format version.')
}

/** Matches a stored value against its format, and throws if it is corrupt. */
export function matchEntry(format: RegExp, value: string): RegExpExecArray {
  const match = format.exec(value)
  if (match === null) throw corruptEntry()
  return match
}
