export function text(description: string): object {
  return { type: 'string', description }
}

/** A SHA-256 or an HMAC, in hex of either case. */
export function digest(description: string): object {
  return { type: 'string', pattern: '^[0-9a-fA-F]{64}$', description }
}

/** A field with no type, since the route ignores a value that it has no use for, such as `null`. */
export function lenient(description: string): object {
  return { description: `${description} Any other value is ignored.` }
}
