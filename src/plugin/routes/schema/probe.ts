// This file follows a scope path through a route's body schemas, to learn at start-up whether the
// field can exist and whether it must.
import type { PathStep } from '../../../core/scope/paths.js'
import type { SchemaDocument } from './document.js'
import { enumeratedKeysOf, itemSchemasOf, propertySchemasOf } from './members.js'
import {
  dependentSchemasOf,
  keywordsOf,
  namedSubschemasOf,
  OPAQUE,
  subschemasOf,
  type SchemaNode
} from './node.js'
import {
  blockedAfter,
  combineAllOf,
  combineAnyOf,
  openAfter,
  type ProbeResult
} from './probe-result.js'

/** The path that is being followed, and the document in which it is. */
interface PathQuery {
  document: SchemaDocument
  steps: PathStep[]
}

/** Says what a route's body schemas, one for each content type, say about one scope path. */
export function probe(documents: SchemaDocument[], steps: PathStep[]): ProbeResult {
  const results = documents.map(document => probeNode({ document, steps }, document.root, 0, []))
  return combineAnyOf(results)
}

/**
 * Follows the path from the step at `position`. `node` describes the value that holds that step.
 *
 * @param visited The schemas that were passed for this same value, which end a circle of `$ref`s.
 */
function probeNode(
  query: PathQuery,
  node: SchemaNode,
  position: number,
  visited: unknown[]
): ProbeResult {
  const { document, steps } = query
  if (node.schema === false) return blockedAfter(position - 1)
  if (position === steps.length || visited.includes(node.schema)) return openAfter(position)

  const probeSameValue = (other: SchemaNode): ProbeResult =>
    probeNode(query, other, position, [...visited, node.schema])

  const intersected = subschemasOf(node, 'allOf')
  const refTarget = '$ref' in keywordsOf(node) ? document.resolveRef(node) : undefined
  if (refTarget !== undefined) intersected.push(refTarget)

  const unions = ['anyOf', 'oneOf']
    .map(keyword => subschemasOf(node, keyword))
    .filter(branches => branches.length > 0)

  // A conditional schema may not apply, so it counts as a union with a schema that says nothing.
  const conditionals = [...subschemasOf(node, 'then', 'else'), ...dependentSchemasOf(node)]

  const result = combineAllOf([
    probeOwnKeywords(query, node, position),
    ...intersected.map(probeSameValue),
    ...unions.map(branches => combineAnyOf(branches.map(probeSameValue))),
    ...conditionals.map(branch => combineAnyOf([probeSameValue(branch), openAfter(position)]))
  ])

  // Under an opaque schema, a typo cannot be told from a field that the schema does not name. So
  // the rest of the path is required: a typo then refuses requests, and leaves nothing unsigned.
  if (OPAQUE in keywordsOf(node) && result.declared < steps.length) {
    const remainingPositions = [...steps.keys()].slice(position)
    return { ...openAfter(steps.length), required: remainingPositions }
  }
  return result
}

/** Follows the path through a node's own keywords, without the schemas that it is combined with. */
function probeOwnKeywords(query: PathQuery, node: SchemaNode, position: number): ProbeResult {
  const step = query.steps[position]
  const isIndex = typeof step === 'number'

  const types = typesOf(node)
  const neededType = isIndex ? 'array' : 'object'
  if (types.length > 0 && !types.includes(neededType)) return blockedAfter(position)

  const allowedKeys = enumeratedKeysOf(node)
  const isForbiddenKey = !isIndex && allowedKeys !== undefined && !allowedKeys.includes(step)
  if (isForbiddenKey) return blockedAfter(position, allowedKeys)

  const { schemas, isClosed } = isIndex ? itemSchemasOf(node, step) : propertySchemasOf(node, step)
  const isListed = isListedAsRequired(node, step)
  if (schemas.length === 0 && !isListed) {
    const names = namedSubschemasOf(node, 'properties').map(({ name }) => name)
    return isClosed ? blockedAfter(position, names) : openAfter(position, names)
  }

  // A step that is listed as required is declared by that alone, even if it has no schema.
  const result =
    schemas.length === 0
      ? openAfter(position + 1)
      : combineAllOf(schemas.map(child => probeNode(query, child, position + 1, [])))

  if (isListed && !mayBeLeftOut(node, schemas)) result.required.push(position)
  return result
}

/** The types that a node allows. The list is empty if it allows any. */
function typesOf(node: SchemaNode): unknown[] {
  return [keywordsOf(node).type ?? []].flat()
}

function isListedAsRequired(node: SchemaNode, step: PathStep): boolean {
  const { required, minItems } = keywordsOf(node)
  if (typeof step === 'number') return step < Number(minItems)
  return Array.isArray(required) && required.includes(step)
}

/**
 * Whether a valid body may lack a member that is listed as required. A parent that is null has no
 * members, and Ajv fills in an absent member that has a default.
 */
function mayBeLeftOut(parent: SchemaNode, memberSchemas: SchemaNode[]): boolean {
  const isNullable = keywordsOf(parent).nullable === true || typesOf(parent).includes('null')
  const hasDefault = memberSchemas.some(schema => 'default' in keywordsOf(schema))
  return isNullable || hasDefault
}
