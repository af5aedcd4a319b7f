// Which headers a proof covers, and their digest.
import { sha256 } from '#hash'
import type { Hints } from '../wire.js'

export const KEY_HEADER = 'idempotency-key'

/** The route's own list, with an upload's boundary and a call's key. Sorted. */
export function signedHeaderNames(
  { headers = [], idempotent }: Hints,
  isUpload: boolean,
  hasKey: boolean
): readonly string[] {
  const implied = [
    ...(isUpload ? ['content-type'] : []),
    ...(idempotent && hasKey ? [KEY_HEADER] : [])
  ]
  return implied.length === 0 ? headers : [...new Set([...headers, ...implied])].sort()
}

/** One line for each name: `name:value`, or the name alone if the header is absent. `''` for no names. */
export function hashHeaders(
  names: readonly string[],
  valueOf: (name: string) => string | null | undefined
): string {
  return names.length === 0
    ? ''
    : sha256(names.map(name => [name, valueOf(name) ?? []].flat().join(':')).join('\n'))
}
