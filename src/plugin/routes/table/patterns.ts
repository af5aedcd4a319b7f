// Route patterns as a client can match them: by whole segments, each of which is fixed text, a
// parameter, or a wildcard for all that is left.
import { segmentsOf, type PathRules } from '../../../core/extensions/route-table.js'

export interface Pattern {
  method: string
  /** One letter for each segment: `a` for fixed text, `p` for a parameter, `w` for a wildcard. */
  shape: string
  segments: string[]
  /** The segments that match more here than in the router, such as `:id(\d+)` or `:name.json`. */
  loose: number[]
}

const INNERMOST_GROUP = /\((?:\\.|[^()\\])*\)/g
const ENDS_IN_PARAMETER = /:[^/]*$/
const OPTIONAL_PARAMETER = /^(.*)(\/:[^/]*)\?(\/?)$/
// These take the place of a regular expression and of an escaped colon while a pattern is read.
const REGEX_MARK = '\0'
const COLON_MARK = '\x01'

/** Reads a route's pattern. One that ends in an optional parameter gives two patterns. */
export function readPatterns(method: string, text: string, rules: PathRules): Pattern[] {
  const plain = markExpressions(text.replaceAll('::', COLON_MARK))

  return spellingsOf(plain).map(spelling => {
    const segments = segmentsOf(spelling, { ...rules, useSemicolonDelimiter: false })
    return {
      method,
      shape: segments.map(shapeOf).join(''),
      segments: segments.map(segment => segment.replaceAll(COLON_MARK, ':')),
      loose: segments.flatMap((segment, at) => (isLoose(segment) ? [at] : []))
    }
  })
}

/** Replaces each parameter's regular expression, from its innermost group outwards. */
function markExpressions(pattern: string): string {
  if (!pattern.includes(':')) return pattern
  const marked = pattern.replace(INNERMOST_GROUP, (group, at: number) =>
    ENDS_IN_PARAMETER.test(pattern.slice(0, at)) ? REGEX_MARK : group
  )
  return marked === pattern ? pattern : markExpressions(marked)
}

function spellingsOf(pattern: string): string[] {
  const match = OPTIONAL_PARAMETER.exec(pattern)
  if (match === null) return [pattern]
  const [, start, parameter, slash] = match
  return [start + parameter + slash, start + slash || '/']
}

function shapeOf(segment: string): string {
  if (segment.includes('*')) return 'w'
  return segment.includes(':') ? 'p' : 'a'
}

function isLoose(segment: string): boolean {
  const varies = /[:*]/.test(segment)
  const matchesAnyText = /^(?:\*|:\w+)$/.test(segment)
  return varies && !matchesAnyText
}
