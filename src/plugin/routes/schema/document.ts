import { unescape } from 'node:querystring'
import { isPlainObject } from '../../../core/json/plain.js'
import { hasHiddenStandardKey } from './internals/zod-json-schema.js'
import {
  keywordsOf,
  OPAQUE,
  resolveReference,
  toNode,
  type Keywords,
  type SchemaNode
} from './node.js'
import { inputSchemaOf, isStandardSchema } from './standard.js'

const ROOT_URI = 'schema://root/'

/** An object is taken for a JSON Schema if it has one of these keywords. */
const STRUCTURAL_KEYWORDS = [
  'type',
  'properties',
  'required',
  'items',
  '$ref',
  'allOf',
  'anyOf',
  'oneOf',
  'patternProperties'
]

/** One JSON Schema, and the shared schemas that it may refer to. */
export class SchemaDocument {
  readonly root: SchemaNode
  private readonly sharedSchemas: unknown[]
  /** The index is built when the first `$ref` is resolved. */
  private readonly nodesByUri = new Map<string, SchemaNode>()

  constructor(schema: unknown, sharedSchemas: unknown[]) {
    this.root = toNode(schema, ROOT_URI)
    this.sharedSchemas = sharedSchemas
  }

  /** Returns the target of a node's `$ref`, or `undefined` if that target is not known. */
  resolveRef(node: SchemaNode): SchemaNode | undefined {
    if (this.nodesByUri.size === 0) this.buildIndex()

    const { uri, fragment } = resolveReference(String(keywordsOf(node).$ref), node.base)
    if (fragment.startsWith('/')) return followPointer(this.nodesByUri.get(uri), fragment)
    return this.nodesByUri.get(fragment === '' ? uri : `${uri}#${fragment}`)
  }

  private buildIndex(): void {
    for (const schema of [...this.sharedSchemas, this.root.schema]) {
      this.addToIndex(toNode(schema, ROOT_URI), new Set())
    }
    this.nodesByUri.set(this.root.base, this.root)
  }

  /** Indexes every `$id` and `$anchor` in a node, at any depth. */
  private addToIndex(node: SchemaNode, seen: Set<unknown>): void {
    const { schema, base } = node
    if (typeof schema !== 'object' || schema === null || seen.has(schema)) return
    seen.add(schema)

    const { $id, $anchor } = keywordsOf(node)
    if (typeof $id === 'string') {
      // Draft 7 writes an anchor as an `$id` that is only a fragment.
      const uri = $id.startsWith('#') ? base + $id : base
      this.nodesByUri.set(uri, node)
    }
    if (typeof $anchor === 'string') this.nodesByUri.set(`${base}#${$anchor}`, node)

    for (const child of Object.values(schema)) this.addToIndex(toNode(child, base), seen)
  }
}

/** Follows a JSON Pointer (RFC 6901), and returns `undefined` if it leads nowhere. */
function followPointer(start: SchemaNode | undefined, pointer: string): SchemaNode | undefined {
  let node = start
  for (const token of pointer.split('/').slice(1)) {
    const child = (node?.schema as Keywords | undefined)?.[decodePointerToken(token)]
    if (node === undefined || child === undefined) return undefined
    node = toNode(child, node.base)
  }
  return node
}

function decodePointerToken(token: string): string {
  // Zod leaves a "%" in a name unescaped, which would make `decodeURIComponent` throw.
  return unescape(token).replaceAll('~1', '/').replaceAll('~0', '~')
}

/**
 * Reads a route's body schemas, one for each content type. The list is empty if the route has
 * none, or if they are of a kind that is not known.
 */
export function readBodySchemas(body: unknown, shared: Record<string, unknown>): SchemaDocument[] {
  return schemasOfContentTypes(body)
    .map(toJsonSchema)
    .filter(schema => schema !== undefined)
    .map(schema => new SchemaDocument(schema, Object.values(shared)))
}

/** Fastify takes either one body schema, or one for each content type under `content`. */
function schemasOfContentTypes(body: unknown): unknown[] {
  const content = isPlainObject(body) ? body.content : undefined
  if (!isPlainObject(content)) return [body]
  return Object.values(content).map(entry => (Object(entry) as Keywords).schema)
}

/** Returns the JSON Schema that describes a body, or `undefined` for an unknown kind of schema. */
function toJsonSchema(schema: unknown): unknown {
  if (!isStandardSchema(schema)) return isJsonSchema(schema) ? schema : undefined

  // Ajv goes by the keywords of a JSON Schema that Zod has made, so they are what counts.
  if (isJsonSchema(schema) && hasHiddenStandardKey(schema)) return schema

  const input = inputSchemaOf(schema) ?? schema
  return isJsonSchema(input) ? input : { [OPAQUE]: true }
}

function isJsonSchema(schema: unknown): boolean {
  if (!isPlainObject(schema)) return false

  // Valibot's schemas are plain objects with a `type` as well, but they also have this `kind`.
  const isValibot = schema.kind === 'schema'
  return !isValibot && STRUCTURAL_KEYWORDS.some(keyword => keyword in schema)
}
