// Checks of callers' options. A mistake here is a TypeError, apart from protocol failures.

export interface Rule {
  /** Completes "must be ...". */
  expects: string
  test: (value: unknown) => boolean
  required?: boolean
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export const aBoolean: Rule = {
  expects: 'true or false',
  test: value => typeof value === 'boolean'
}
export const aFunction: Rule = { expects: 'a function', test: value => typeof value === 'function' }
export const anObject: Rule = { expects: 'an object', test: isObject }
export const aString: Rule = {
  expects: 'a string that is not empty',
  test: value => typeof value === 'string' && value !== ''
}

export function integer(min: number): Rule {
  // The ceiling is the longest delay that a timer takes.
  return {
    expects: `a whole number from ${min} to 2147483647`,
    test: value =>
      Number.isInteger(value) && (value as number) >= min && (value as number) < 2 ** 31
  }
}

export function required(rule: Rule): Rule {
  return { ...rule, required: true }
}

/** Throws for an unknown or ill-typed option. It names the option but not its value, which could be a secret. */
export function checkOptions(owner: string, options: unknown, rules: Record<string, Rule>): void {
  if (!isObject(options)) throw new TypeError(`${owner}: the options must be an object.`)
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(rules, name))
      throw new TypeError(
        `${owner}: unknown option "${name}"${didYouMean(name, Object.keys(rules))}`
      )
  }
  for (const [name, rule] of Object.entries(rules)) {
    if ((options[name] !== undefined || rule.required === true) && !rule.test(options[name])) {
      throw new TypeError(`${owner}: option "${name}" must be ${rule.expects}.`)
    }
  }
}

/** The end of a sentence about an unknown name: a suggestion, or just the full stop. */
export function didYouMean(name: string, known: readonly string[]): string {
  const match = nearest(name, known)
  return match && editDistance(name, match) < 0.75 * Math.max(name.length, match.length)
    ? `; did you mean ${match}?`
    : '.'
}

export function nearest(name: string, known: readonly string[]): string | undefined {
  const distances = known.map(candidate =>
    editDistance(name.toLowerCase(), candidate.toLowerCase())
  )
  return known[distances.indexOf(Math.min(...distances))]
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < b.length; j++)
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (a[i] === b[j] ? 0 : 1)))
    row = next
  }
  return row[b.length]
}
