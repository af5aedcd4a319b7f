import { KEY_HEADER } from '../core/extensions/headers.js'
import type { Policy } from '../plugin/routes/policy.js'

// OpenAPI has other places for these, and ignores a parameter of the name.
const NOT_PARAMETERS = ['accept', 'authorization', 'content-type']

const SIGNED = { type: 'string', description: 'Covered by the proof.' }
const KEY = {
  type: 'string',
  description:
    'Calls with one key succeed once at most. Up to 255 characters. Without it, the signing client makes one.'
}

/** The schema's `headers`, with the optional ones that a caller may choose to send. The `x-ash-*` headers are the client's business. */
export function withHeaders(own: unknown, { headers, idempotent }: Policy): { headers?: object } {
  const declared = Object.keys((own as { properties?: object } | undefined)?.properties ?? {}).map(
    name => name.toLowerCase()
  )
  const added = [
    ...headers.map(name => [name, SIGNED] as const),
    ...(idempotent ? [[KEY_HEADER, KEY] as const] : [])
  ].filter(([name]) => !declared.includes(name) && !NOT_PARAMETERS.includes(name))
  if (added.length === 0) return {}

  const ours = { type: 'object', properties: Object.fromEntries(added) }
  // The last of a name wins, so the app's own stays even behind a $ref.
  return { headers: own === undefined ? ours : { allOf: [ours, own] } }
}
