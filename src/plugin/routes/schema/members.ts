// This file finds what a schema's own keywords say about one property of an object, or about one
// item of an array.
import { keywordsOf, namedSubschemasOf, subschemasOf, toNode, type SchemaNode } from './node.js'

export interface MemberSchemas {
  /** The schemas that apply to the member. */
  schemas: SchemaNode[]
  /** Whether the member is ruled out if no schema applies to it. */
  isClosed: boolean
}

/**
 * Finds the schemas of an object's property. An object that lists its properties counts as closed
 * unless it says otherwise, because that is what catches a typo in a scope path.
 */
export function propertySchemasOf(node: SchemaNode, key: string): MemberSchemas {
  const named = namedSubschemasOf(node, 'properties')
  const patterned = namedSubschemasOf(node, 'patternProperties')
  const additional = subschemasOf(node, 'additionalProperties', 'unevaluatedProperties')
  const isClosed = named.length + patterned.length + additional.length > 0

  const matches = [
    ...named.filter(({ name }) => name === key),
    ...patterned.filter(({ name: pattern }) => matchesPattern(pattern, key))
  ]
  if (matches.length > 0) return { schemas: matches.map(({ child }) => child), isClosed }
  return { schemas: additional.filter(({ schema }) => schema !== false), isClosed }
}

function matchesPattern(pattern: string, key: string): boolean {
  try {
    return new RegExp(pattern, 'u').test(key)
  } catch {
    // A pattern from another library was written as a literal, perhaps without the `u` flag.
    return new RegExp(pattern).test(key)
  }
}

/** Finds the schema of an array's item. */
export function itemSchemasOf(node: SchemaNode, index: number): MemberSchemas {
  const { items, prefixItems, additionalItems, maxItems } = keywordsOf(node)
  if (index >= Number(maxItems)) return { schemas: [], isClosed: true }

  // Draft 7 lists a tuple in `items`, and the rest in `additionalItems`. Draft 2020-12 lists it in
  // `prefixItems`, and the rest in `items`.
  const isDraft7Tuple = Array.isArray(items)
  const tuple: unknown[] = isDraft7Tuple ? items : [prefixItems ?? []].flat()
  const rest = isDraft7Tuple ? additionalItems : items

  const schema = tuple[index] ?? rest
  return { schemas: schema === undefined ? [] : [toNode(schema, node.base)], isClosed: false }
}

/** The only keys that a record over an enum allows, or `undefined` for any other schema. */
export function enumeratedKeysOf(node: SchemaNode): string[] | undefined {
  const keySchema = toNode(keywordsOf(node).propertyNames, node.base)
  const keys = keywordsOf(keySchema).enum
  return Array.isArray(keys) ? keys.map(String) : undefined
}
