import type { Step } from '../../../core/scope/paths.js'
import {
  childOf,
  childrenOf,
  entriesOf,
  keywordsOf,
  type Node,
  type SchemaDocument
} from './document.js'
import { OPAQUE } from './standard.js'

/** What a schema says about one scope path. */
export interface Finding {
  /** How many of the path's steps the schema declares. */
  declared: number
  /** Whether the step after those cannot exist. */
  blocked: boolean
  /** The property names on offer where the path is blocked. */
  names: string[]
  /** The positions of the steps that must be present once their parent is. */
  required: number[]
}

export function probe(documents: SchemaDocument[], steps: Step[]): Finding {
  return anyOf(documents.map(document => probeNode(document, document.root, steps, 0, [])))
}

function probeNode(
  document: SchemaDocument,
  node: Node,
  steps: Step[],
  at: number,
  enclosing: unknown[]
): Finding {
  if (node.schema === false) return finding(at - 1, true)
  if (at === steps.length || enclosing.includes(node.schema)) return finding(at, false)

  const sameValue = (other: Node): Finding =>
    probeNode(document, other, steps, at, [...enclosing, node.schema])
  const target = '$ref' in keywordsOf(node) ? document.target(node) : undefined
  const unions = ['anyOf', 'oneOf']
    .map(keyword => childrenOf(node, keyword))
    .filter(branches => branches.length > 0)
  const conditional = [...childrenOf(node, 'then', 'else'), ...dependentsOf(node)]

  const found = allOf([
    probeOwn(document, node, steps, at),
    ...[...childrenOf(node, 'allOf'), ...(target ? [target] : [])].map(sameValue),
    ...unions.map(branches => anyOf(branches.map(sameValue))),
    ...conditional.map(branch => anyOf([sameValue(branch), finding(at, false)]))
  ])
  // A typo cannot be told from a field here, so the path is required: a typo then refuses requests, and leaves nothing unsigned.
  const isUnknown = OPAQUE in keywordsOf(node) && found.declared < steps.length
  return isUnknown
    ? { ...finding(steps.length, false), required: [...steps.keys()].slice(at) }
    : found
}

export function dependentsOf(node: Node): Node[] {
  return [...entriesOf(node, 'dependentSchemas'), ...entriesOf(node, 'dependencies')].map(
    ([, child]) => child
  )
}

function probeOwn(document: SchemaDocument, node: Node, steps: Step[], at: number): Finding {
  const step = steps[at]
  const { type, nullable, required, minItems } = keywordsOf(node)
  const types = [type ?? []].flat()
  if (types.length > 0 && !types.includes(typeof step === 'number' ? 'array' : 'object'))
    return finding(at, true)

  const isListed =
    typeof step === 'number'
      ? step < Number(minItems)
      : Array.isArray(required) && required.includes(step)
  const allowed = allowedNames(node)
  if (typeof step === 'string' && allowed?.includes(step) === false)
    return finding(at, true, allowed)
  const { children, closed } =
    typeof step === 'number' ? itemsAt(node, step) : propertiesAt(node, step)
  const result =
    children.length > 0
      ? allOf(children.map(child => probeNode(document, child, steps, at + 1, [])))
      : isListed
        ? finding(at + 1, false)
        : finding(
            at,
            closed,
            entriesOf(node, 'properties').map(([name]) => name)
          )

  // A null parent has no fields, and Ajv fills in an absent field that has a default.
  const mayLack =
    nullable === true ||
    types.includes('null') ||
    children.some(child => 'default' in keywordsOf(child))
  if (isListed && !mayLack) result.required.push(at)
  return result
}

/** An object that lists its properties counts as closed, unless it says otherwise: that is what catches a typo. */
function propertiesAt(node: Node, key: string): { children: Node[]; closed: boolean } {
  const named = entriesOf(node, 'properties')
  const patterned = entriesOf(node, 'patternProperties')
  const matches = [
    ...named.filter(([name]) => name === key),
    ...patterned.filter(([pattern]) => matchesPattern(pattern, key))
  ]
  const others = childrenOf(node, 'additionalProperties', 'unevaluatedProperties')
  return {
    children:
      matches.length > 0
        ? matches.map(([, child]) => child)
        : others.filter(({ schema }) => schema !== false),
    closed: named.length + patterned.length + others.length > 0
  }
}

/** The keys of a record over an enum. */
function allowedNames(node: Node): string[] | undefined {
  const { enum: names } = keywordsOf(childOf(node, keywordsOf(node).propertyNames))
  return Array.isArray(names) ? names.map(String) : undefined
}

function matchesPattern(pattern: string, key: string): boolean {
  try {
    return new RegExp(pattern, 'u').test(key)
  } catch {
    // Another library's pattern was written as a literal, perhaps without the flag.
    return new RegExp(pattern).test(key)
  }
}

function itemsAt(node: Node, index: number): { children: Node[]; closed: boolean } {
  const { items, prefixItems, additionalItems, maxItems } = keywordsOf(node)
  if (index >= Number(maxItems)) return { children: [], closed: true }
  const [tuple, rest] = Array.isArray(items)
    ? [items as unknown[], additionalItems]
    : [[prefixItems ?? []].flat(), items]
  const schema = tuple[index] ?? rest
  return { children: schema === undefined ? [] : [childOf(node, schema)], closed: false }
}

function finding(declared: number, blocked: boolean, names: string[] = []): Finding {
  return { declared, blocked, names, required: [] }
}

function furthest(findings: Finding[]): Finding {
  const declared = Math.max(...findings.map(each => each.declared))
  const leaders = findings.filter(each => each.declared === declared)
  return finding(
    declared,
    leaders.some(each => each.blocked),
    leaders.flatMap(each => each.names)
  )
}

/** One member of an intersection is enough to declare a step, or to require it. */
function allOf(members: Finding[]): Finding {
  return { ...furthest(members), required: members.flatMap(member => member.required) }
}

/** One branch of a union is enough to allow a path, but all must require it. */
function anyOf(branches: Finding[]): Finding {
  const open = branches.filter(branch => !branch.blocked)
  return {
    ...furthest(open.length > 0 ? open : branches),
    required: branches[0].required.filter(at =>
      branches.every(branch => branch.required.includes(at))
    )
  }
}
