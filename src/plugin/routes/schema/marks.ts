import { formatPath } from '../../../core/scope/paths.js'
import { childrenOf, entriesOf, keywordsOf, type Node, type SchemaDocument } from './document.js'
import { dependentsOf } from './probe.js'
import { isMarked } from './signed.js'

/** The paths that cover every `Signed(...)` mark. Where a mark has no path of its own, its container is covered whole. */
export function markedPaths(documents: SchemaDocument[]): string[] {
  const found = documents.flatMap(document => collect(document, document.root, [], []))
  if (found.some(path => path.length === 0)) {
    throw new TypeError(
      "scope: 'schema' has a mark that only the whole body can cover; leave scope out to sign all of it."
    )
  }
  const isWithin = (inner: string[], outer: string[]): boolean =>
    outer.length < inner.length && outer.every((key, i) => key === inner[i])
  return found.filter(path => !found.some(other => isWithin(path, other))).map(formatPath)
}

function collect(
  document: SchemaDocument,
  node: Node,
  path: string[],
  enclosing: unknown[]
): string[][] {
  const hasMark = (each: Node): boolean => holdsMark(document, each, new Set())
  if (!hasMark(node)) return []
  // A type that recurs has marks at every depth.
  if (
    isMarked(keywordsOf(node)) ||
    enclosing.includes(node.schema) ||
    unnamedChildren(node).some(hasMark)
  )
    return [path]

  const within = [...enclosing, node.schema]
  return [
    ...alternatives(document, node).flatMap(other => collect(document, other, path, within)),
    ...entriesOf(node, 'properties').flatMap(([key, child]) =>
      /^[^.[]+$/.test(key)
        ? collect(document, child, [...path, key], within)
        : hasMark(child)
          ? [path]
          : []
    )
  ]
}

function holdsMark(document: SchemaDocument, node: Node, seen: Set<unknown>): boolean {
  if (seen.has(node.schema)) return false
  seen.add(node.schema)
  const named = entriesOf(node, 'properties').map(([, child]) => child)
  return (
    isMarked(keywordsOf(node)) ||
    [...alternatives(document, node), ...named, ...unnamedChildren(node)].some(child =>
      holdsMark(document, child, seen)
    )
  )
}

/** Other schemas for the same value. */
function alternatives(document: SchemaDocument, node: Node): Node[] {
  const others = [
    ...childrenOf(node, 'allOf', 'anyOf', 'oneOf', 'if', 'then', 'else'),
    ...dependentsOf(node)
  ]
  if (!('$ref' in keywordsOf(node))) return others
  const target = document.target(node)
  if (target === undefined)
    throw new TypeError(
      "scope: 'schema' cannot follow a $ref that may hide a mark; add its schema with addSchema, or list the fields."
    )
  return [...others, target]
}

/** Schemas of array items and record values. */
function unnamedChildren(node: Node): Node[] {
  return [
    ...childrenOf(
      node,
      'items',
      'prefixItems',
      'additionalItems',
      'unevaluatedItems',
      'contains',
      'additionalProperties',
      'unevaluatedProperties'
    ),
    ...entriesOf(node, 'patternProperties').map(([, child]) => child)
  ]
}
