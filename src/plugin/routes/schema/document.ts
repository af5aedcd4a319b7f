import { unescape } from 'node:querystring'
import { isPlainObject } from '../../../core/json/plain.js'
import { inputSchemaOf, isStandardSchema, OPAQUE } from './standard.js'

export type Keywords = Record<string, unknown>

/** A schema, with the base URI that its `$ref`s are resolved against. */
export interface Node {
  schema: unknown
  base: string
}

const ROOT = 'schema://root/'
const STRUCTURE = [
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
  readonly root: Node
  private readonly shared: unknown[]
  private readonly byUri = new Map<string, Node>()

  constructor(schema: unknown, shared: unknown[]) {
    this.root = childOf({ schema, base: ROOT }, schema)
    this.shared = shared
  }

  /** The target of a node's `$ref`, or `undefined` if it is not known. */
  target(node: Node): Node | undefined {
    if (this.byUri.size === 0) {
      for (const schema of [...this.shared, this.root.schema])
        this.index(childOf({ schema, base: ROOT }, schema), new Set())
      this.byUri.set(this.root.base, this.root)
    }
    const [uri, fragment] = resolve(String(keywordsOf(node).$ref), node.base)
    if (!fragment.startsWith('/'))
      return this.byUri.get(fragment === '' ? uri : `${uri}#${fragment}`)

    let found = this.byUri.get(uri)
    for (const token of fragment.split('/').slice(1)) {
      // Zod leaves a "%" in a name unescaped, which decodeURIComponent would throw at.
      const next = (found?.schema as Keywords | undefined)?.[
        unescape(token).replaceAll('~1', '/').replaceAll('~0', '~')
      ]
      found = next === undefined ? undefined : childOf(found!, next)
    }
    return found
  }

  private index(node: Node, seen: Set<unknown>): void {
    if (typeof node.schema !== 'object' || node.schema === null || seen.has(node.schema)) return
    seen.add(node.schema)
    const { $id, $anchor } = keywordsOf(node)
    if (typeof $id === 'string')
      this.byUri.set($id.startsWith('#') ? node.base + $id : node.base, node)
    if (typeof $anchor === 'string') this.byUri.set(`${node.base}#${$anchor}`, node)
    for (const child of Object.values(node.schema)) this.index(childOf(node, child), seen)
  }
}

function resolve(reference: string, base: string): [uri: string, fragment: string] {
  const [uri, fragment = ''] = (
    URL.canParse(reference, base) ? new URL(reference, base).href : reference
  ).split('#')
  return [uri, fragment]
}

export function keywordsOf({ schema }: Node): Keywords {
  return isPlainObject(schema) ? schema : {}
}

export function childOf(parent: Node, schema: unknown): Node {
  const id = isPlainObject(schema) ? schema.$id : undefined
  return { schema, base: typeof id === 'string' ? resolve(id, parent.base)[0] : parent.base }
}

/** The subschemas under some keywords that each hold one schema or a list of them. */
export function childrenOf(node: Node, ...keywords: string[]): Node[] {
  return keywords
    .flatMap(keyword => keywordsOf(node)[keyword] ?? [])
    .map(schema => childOf(node, schema))
}

/** The subschemas under a keyword that holds them by name, such as `properties`. */
export function entriesOf(node: Node, keyword: string): Array<[string, Node]> {
  return Object.entries(keywordsOf(node)[keyword] ?? {}).map(([name, schema]) => [
    name,
    childOf(node, schema)
  ])
}

/** A route's body schemas, one for each content type; none if it has none, or they are of a kind that is not known. */
export function readBodySchemas(body: unknown, shared: Record<string, unknown>): SchemaDocument[] {
  const content = isPlainObject(body) ? body.content : undefined
  const schemas = isPlainObject(content)
    ? Object.values(content).map(entry => (Object(entry) as Keywords).schema)
    : [body]
  return schemas.flatMap(schema => {
    const isJson = isJsonSchema(schema)
    // What z.toJSONSchema returns has a hidden "~standard", but it is the JSON Schema that Ajv goes by.
    if (!isStandardSchema(schema) || (isJson && !Object.keys(schema).includes('~standard'))) {
      return isJson ? new SchemaDocument(schema, Object.values(shared)) : []
    }
    const input = inputSchemaOf(schema) ?? schema
    return new SchemaDocument(
      isJsonSchema(input) ? input : { [OPAQUE]: true },
      Object.values(shared)
    )
  })
}

function isJsonSchema(schema: unknown): boolean {
  // Valibot's schemas are plain objects with a `type` as well.
  return (
    isPlainObject(schema) &&
    schema.kind !== 'schema' &&
    STRUCTURE.some(keyword => keyword in schema)
  )
}
