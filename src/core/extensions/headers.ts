// Which headers a proof covers, and their digest.
import { sha256 } from '#hash'
import type { Hints } from '../wire.js'

export const KEY_HEADER = 'idempotency-key'

/**
 * The sorted names of the headers that a request signs: the route's own list, `content-type` for an
 * upload, since it holds the boundary, and the idempotency key if the route takes one.
 */
export function signedHeaderNames(
  { headers = [], idempotent }: Hints,
  isUpload: boolean,
  hasKey: boolean
): readonly string[] {
  const implied: string[] = []
  if (isUpload) implied.push('content-type')
  if (idempotent && hasKey) implied.push(KEY_HEADER)

  if (implied.length === 0) return headers
  // The implied names are in order already.
  if (headers.length === 0) return implied
  return [...new Set([...headers, ...implied])].sort()
}

/**
 * The hash of one line for each name: `name:value`, or the name alone if the header is absent. With
 * no names, the result is `''`.
 */
export function hashHeaders(
  names: readonly string[],
  valueOf: (name: string) => string | null | undefined
): string {
  if (names.length === 0) return ''

  const lines = names.map(name => {
    const value = valueOf(name)
    const isAbsent = value === undefined || value === null
    return isAbsent ? name : `${name}:${value}`
  })
  return sha256(lines.join('\n'))
}
