// This file finds the scope of a route with `scope: 'schema'`, from its `Signed(...)` marks.
import { formatPath } from '../../../core/scope/paths.js'
import type { SchemaDocument } from './document.js'
import {
  dependentSchemasOf,
  keywordsOf,
  namedSubschemasOf,
  subschemasOf,
  type SchemaNode
} from './node.js'
import { isMarked } from './signed.js'

type KeyPath = string[]

/** A scope path cannot spell a key that is empty, or that holds "." or "[". */
const SPELLABLE_KEY = /^[^.[]+$/

/**
 * Returns the scope paths that cover every mark. Where a marked value has no path of its own, such
 * as an item of an array, the value that contains it is covered whole.
 */
export function markedPaths(documents: SchemaDocument[]): string[] {
  const paths = documents.flatMap(document => collectPaths(document, document.root, [], []))
  if (paths.some(path => path.length === 0)) {
    throw new TypeError(
      "scope: 'schema' has a mark that only the whole body can cover; " +
        'leave scope out to sign all of it.'
    )
  }

  const outermostPaths = paths.filter(path => !paths.some(other => isInside(path, other)))
  return outermostPaths.map(formatPath)
}

function isInside(inner: KeyPath, outer: KeyPath): boolean {
  return outer.length < inner.length && outer.every((key, index) => key === inner[index])
}

/**
 * Returns the paths that cover the marks in `node`, which describes the value at `path`.
 *
 * @param ancestors The schemas that were passed on the way to `node`.
 */
function collectPaths(
  document: SchemaDocument,
  node: SchemaNode,
  path: KeyPath,
  ancestors: unknown[]
): KeyPath[] {
  const hasMark = (candidate: SchemaNode): boolean => containsMark(document, candidate, new Set())
  if (!hasMark(node)) return []

  // A recursive type has marks at every depth, so no list of paths below it could cover them.
  const isRecursive = ancestors.includes(node.schema)
  const isCoveredWhole =
    isMarked(keywordsOf(node)) || isRecursive || unnamedChildrenOf(node).some(hasMark)
  if (isCoveredWhole) return [path]

  const nextAncestors = [...ancestors, node.schema]
  const paths = sameValueSchemasOf(document, node).flatMap(other =>
    collectPaths(document, other, path, nextAncestors)
  )
  for (const { name, child } of namedSubschemasOf(node, 'properties')) {
    if (SPELLABLE_KEY.test(name)) {
      paths.push(...collectPaths(document, child, [...path, name], nextAncestors))
    } else if (hasMark(child)) {
      paths.push(path)
    }
  }
  return paths
}

/** Whether a node has a mark, on itself or at any depth. */
function containsMark(document: SchemaDocument, node: SchemaNode, seen: Set<unknown>): boolean {
  if (seen.has(node.schema)) return false
  seen.add(node.schema)
  if (isMarked(keywordsOf(node))) return true

  const subschemas = [
    ...sameValueSchemasOf(document, node),
    ...namedSubschemasOf(node, 'properties').map(({ child }) => child),
    ...unnamedChildrenOf(node)
  ]
  return subschemas.some(subschema => containsMark(document, subschema, seen))
}

/** The other schemas that may apply to the same value as `node`. */
function sameValueSchemasOf(document: SchemaDocument, node: SchemaNode): SchemaNode[] {
  const schemas = [
    ...subschemasOf(node, 'allOf', 'anyOf', 'oneOf', 'if', 'then', 'else'),
    ...dependentSchemasOf(node)
  ]
  if (!('$ref' in keywordsOf(node))) return schemas

  const target = document.resolveRef(node)
  if (target === undefined) {
    throw new TypeError(
      "scope: 'schema' cannot follow a $ref that may hide a mark; " +
        'add its schema with addSchema, or list the fields.'
    )
  }
  return [...schemas, target]
}

/** The schemas of an array's items and of a record's values, which have no names. */
function unnamedChildrenOf(node: SchemaNode): SchemaNode[] {
  return [
    ...subschemasOf(
      node,
      'items',
      'prefixItems',
      'additionalItems',
      'unevaluatedItems',
      'contains',
      'additionalProperties',
      'unevaluatedProperties'
    ),
    ...namedSubschemasOf(node, 'patternProperties').map(({ child }) => child)
  ]
}
