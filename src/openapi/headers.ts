import { KEY_HEADER } from '../core/extensions/headers.js'
import type { Policy } from '../plugin/routes/policy.js'
import { mergeHeaderSchemas } from './internals/merge-headers.js'

// OpenAPI describes these headers in other places, and ignores a parameter with such a name.
const RESERVED_HEADERS = ['accept', 'authorization', 'content-type']

const SIGNED_HEADER_SCHEMA = { type: 'string', description: 'Covered by the proof.' }
const KEY_HEADER_SCHEMA = {
  type: 'string',
  description:
    'Calls with one key succeed once at most. Up to 255 characters, bare or in double quotes. ' +
    'Parameters after the quotes are ignored. Without a key, the signing client makes one.'
}

/**
 * Returns the `headers` of a route's schema, with the optional headers added that a caller may
 * choose to send, or an empty object if there are none to add. The `x-ash-*` headers are left out,
 * because the signing client adds them by itself.
 */
export function withHeaders(appSchema: unknown, policy: Policy): { headers?: object } {
  const candidates = policy.headers.map((name): [string, object] => [name, SIGNED_HEADER_SCHEMA])
  if (policy.idempotent) candidates.push([KEY_HEADER, KEY_HEADER_SCHEMA])

  const skippedNames = [...declaredHeaderNames(appSchema), ...RESERVED_HEADERS]
  const added = candidates.filter(([name]) => !skippedNames.includes(name))
  if (added.length === 0) return {}

  const addedSchema = { type: 'object', properties: Object.fromEntries(added) }
  if (appSchema === undefined) return { headers: addedSchema }
  return { headers: mergeHeaderSchemas(addedSchema, appSchema) }
}

/** The names that the app's schema lists itself, in lower case. A `$ref` is not followed. */
function declaredHeaderNames(appSchema: unknown): string[] {
  const properties = (appSchema as { properties?: object } | undefined)?.properties ?? {}
  return Object.keys(properties).map(name => name.toLowerCase())
}
