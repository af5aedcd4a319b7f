// Checks of callers' options. A mistake in them is a TypeError, and never a protocol error.

/** What one option must be. */
export interface Rule {
  /** Completes the error message "option x must be ...". */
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
  // The maximum is the longest delay that `setTimeout` accepts.
  return {
    expects: `a whole number from ${min} to 2147483647`,
    test: value =>
      typeof value === 'number' && Number.isInteger(value) && value >= min && value < 2 ** 31
  }
}

export function required(rule: Rule): Rule {
  return { ...rule, required: true }
}

/**
 * Throws for an unknown or ill-typed option. The message names the option but not its value, which
 * could be a secret.
 */
export function checkOptions(owner: string, options: unknown, rules: Record<string, Rule>): void {
  if (!isObject(options)) throw new TypeError(`${owner}: the options must be an object.`)

  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(rules, name)) {
      const suggestion = didYouMean(name, Object.keys(rules))
      throw new TypeError(`${owner}: unknown option "${name}"${suggestion}`)
    }
  }

  for (const [name, rule] of Object.entries(rules)) {
    const mustPass = options[name] !== undefined || rule.required === true
    if (mustPass && !rule.test(options[name])) {
      throw new TypeError(`${owner}: option "${name}" must be ${rule.expects}.`)
    }
  }
}

/** The end of a sentence about an unknown name: a suggestion, or just the full stop. */
export function didYouMean(name: string, known: readonly string[]): string {
  const match = nearest(name, known)
  const isClose = match && editDistance(name, match) < 0.75 * Math.max(name.length, match.length)
  return isClose ? `; did you mean ${match}?` : '.'
}

/** The known name that is most like `name`, ignoring case. */
export function nearest(name: string, known: readonly string[]): string | undefined {
  const distances = known.map(candidate =>
    editDistance(name.toLowerCase(), candidate.toLowerCase())
  )
  return known[distances.indexOf(Math.min(...distances))]
}

/** The Levenshtein distance, computed one row of its table at a time. */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 0; i < a.length; i++) {
    const nextRow = [i + 1]
    for (let j = 0; j < b.length; j++) {
      const insertion = nextRow[j] + 1
      const deletion = row[j + 1] + 1
      const substitution = row[j] + (a[i] === b[j] ? 0 : 1)
      nextRow.push(Math.min(insertion, deletion, substitution))
    }
    row = nextRow
  }
  return row[b.length]
}
