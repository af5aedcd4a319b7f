// Route patterns as a client can match them: by whole segments, each fixed, a parameter or all that is left.
import { segmentsOf, type PathRules } from '../../core/extensions/route-table.js'

export interface Pattern {
  method: string
  shape: string
  segments: string[]
  /** The positions that match more here than they do in the router, such as `:id(\d+)` or `:name.json`. */
  loose: number[]
}

const EXPRESSION = /\((?:\\.|[^()\\])*\)/g
// Stand-ins for a regular expression and for an escaped colon.
const REGEX = '\0'
const COLON = '\x01'

/** A pattern that ends in an optional parameter is two. */
export function readPatterns(method: string, text: string, rules: PathRules): Pattern[] {
  let plain = text.replaceAll('::', COLON)
  if (plain.includes(':')) {
    for (let before = ''; before !== plain;)
      [before, plain] = [
        plain,
        plain.replace(EXPRESSION, (group, at: number) =>
          /:[^/]*$/.test(plain.slice(0, at)) ? REGEX : group
        )
      ]
  }
  const optional = /^(.*)(\/:[^/]*)\?(\/?)$/.exec(plain)
  const spellings =
    optional === null
      ? [plain]
      : [optional[1] + optional[2] + optional[3], optional[1] + optional[3] || '/']

  return spellings.map(spelling => {
    const segments = segmentsOf(spelling, { ...rules, useSemicolonDelimiter: false })
    return {
      method,
      shape: segments
        .map(segment => (segment.includes('*') ? 'w' : segment.includes(':') ? 'p' : 'a'))
        .join(''),
      segments: segments.map(segment => segment.replaceAll(COLON, ':')),
      loose: segments.flatMap((segment, at) =>
        /[:*]/.test(segment) && !/^(?:\*|:\w+)$/.test(segment) ? [at] : []
      )
    }
  })
}

interface Branch<Item> {
  items: Item[]
  /** By fixed segment; a parameter is under "/p" and the rest under "/w", which no segment can be. */
  children: Map<string, Branch<Item>>
}

/** Finds the patterns that some one path can match together with another, without trying every pair. */
export class PatternTree<Item extends Pattern> {
  private readonly root: Branch<Item> = { items: [], children: new Map() }

  constructor(items: Item[]) {
    for (const item of items) {
      let branch = this.root
      for (const step of stepsOf(item)) {
        if (!branch.children.has(step))
          branch.children.set(step, { items: [], children: new Map() })
        branch = branch.children.get(step)!
      }
      branch.items.push(item)
    }
  }

  overlapping(pattern: Pattern): Item[] {
    const all = ({ items, children }: Branch<Item>): Item[] => [
      ...items,
      ...[...children.values()].flatMap(all)
    ]
    const walk = (
      { items, children }: Branch<Item>,
      [step, ...rest]: Array<string | undefined>
    ): Item[] => {
      if (step === undefined) return items
      const names = step.startsWith('/')
        ? [...children.keys()]
        : [step, '/p', '/w'].filter(name => children.has(name))
      return names.flatMap(name =>
        step === '/w' || name === '/w' ? all(children.get(name)!) : walk(children.get(name)!, rest)
      )
    }
    return walk(this.root, stepsOf(pattern))
  }
}

function stepsOf({ method, shape, segments }: Pattern): string[] {
  return [method, ...segments.map((segment, at) => (shape[at] === 'a' ? segment : `/${shape[at]}`))]
}
