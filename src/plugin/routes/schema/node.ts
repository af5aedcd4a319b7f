// The functions in this file step from a JSON Schema to its subschemas, and keep track of the base
// URI on the way.
import { isPlainObject } from '../../../core/json/plain.js'

export type Keywords = Record<string, unknown>

/** A schema, with the base URI that its `$ref`s are resolved against. */
export interface SchemaNode {
  schema: unknown
  base: string
}

/**
 * A keyword of our own. It marks a value that the app's code judges or rewrites, so that the schema
 * may not describe all of that value.
 */
export const OPAQUE = 'x-ash-opaque'

/** Resolves a `$ref` or an `$id` against a base URI, and splits off the fragment. */
export function resolveReference(
  reference: string,
  base: string
): { uri: string; fragment: string } {
  const resolved = URL.canParse(reference, base) ? new URL(reference, base).href : reference
  const [uri, fragment = ''] = resolved.split('#')
  return { uri, fragment }
}

/** A node's keywords. A schema that is `true`, `false` or absent has none. */
export function keywordsOf({ schema }: SchemaNode): Keywords {
  return isPlainObject(schema) ? schema : {}
}

/** Makes the node for a schema that lies under `parentBase`. An `$id` gives it a new base. */
export function toNode(schema: unknown, parentBase: string): SchemaNode {
  const id = isPlainObject(schema) ? schema.$id : undefined
  const base = typeof id === 'string' ? resolveReference(id, parentBase).uri : parentBase
  return { schema, base }
}

/** The subschemas under keywords that each hold one schema or a list of them, such as `allOf`. */
export function subschemasOf(node: SchemaNode, ...keywords: string[]): SchemaNode[] {
  return keywords
    .flatMap(keyword => keywordsOf(node)[keyword] ?? [])
    .map(schema => toNode(schema, node.base))
}

/** The subschemas under a keyword that holds them by name, such as `properties`. */
export function namedSubschemasOf(
  node: SchemaNode,
  keyword: string
): Array<{ name: string; child: SchemaNode }> {
  const schemasByName = keywordsOf(node)[keyword] ?? {}
  return Object.entries(schemasByName).map(([name, schema]) => ({
    name,
    child: toNode(schema, node.base)
  }))
}

/** The subschemas that apply to an object only if it has a certain property. */
export function dependentSchemasOf(node: SchemaNode): SchemaNode[] {
  return ['dependentSchemas', 'dependencies']
    .flatMap(keyword => namedSubschemasOf(node, keyword))
    .map(({ child }) => child)
}
