import type { Pattern } from './patterns.js'

// No fixed segment can have these names, since a segment holds no slash.
const PARAMETER = '/p'
const WILDCARD = '/w'

interface Branch<Item> {
  items: Item[]
  /** By fixed segment, or by one of the two names above. */
  children: Map<string, Branch<Item>>
}

/** Finds the patterns that share a path with a given pattern, without trying every pair. */
export class PatternTree<Item extends Pattern> {
  private readonly root: Branch<Item> = { items: [], children: new Map() }

  constructor(items: Item[]) {
    for (const item of items) {
      let branch = this.root
      for (const name of branchNamesOf(item)) {
        const child = branch.children.get(name) ?? { items: [], children: new Map() }
        branch.children.set(name, child)
        branch = child
      }
      branch.items.push(item)
    }
  }

  overlapping(pattern: Pattern): Item[] {
    return findOverlapping(this.root, branchNamesOf(pattern))
  }
}

function findOverlapping<Item>(branch: Branch<Item>, names: string[]): Item[] {
  if (names.length === 0) return branch.items
  const [name, ...rest] = names
  const isFixed = !name.startsWith('/')
  const candidates = isFixed ? [name, PARAMETER, WILDCARD] : [...branch.children.keys()]

  return candidates.flatMap(candidate => {
    const child = branch.children.get(candidate)
    if (child === undefined) return []
    const matchesTheRest = name === WILDCARD || candidate === WILDCARD
    return matchesTheRest ? allItemsUnder(child) : findOverlapping(child, rest)
  })
}

function allItemsUnder<Item>({ items, children }: Branch<Item>): Item[] {
  return [...items, ...[...children.values()].flatMap(allItemsUnder)]
}

function branchNamesOf({ method, shape, segments }: Pattern): string[] {
  const names = segments.map((segment, at) => (shape[at] === 'a' ? segment : `/${shape[at]}`))
  return [method, ...names]
}
