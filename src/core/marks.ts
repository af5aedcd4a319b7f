// Canonical ordering (UAX #15). A starter has the combining class 0, and a non-starter any other.
// JavaScript does not expose the classes, so they are learnt from how `normalize` orders samples.
// This method works for whichever version of Unicode the engine has.
import { codePointAt } from '../lib/text.js'

/** A combining class other than 0. `rank` stands in for its number. */
interface CombiningClass {
  sample: string
  rank: number
}

/** One character of a canonical decomposition. A starter has no `combiningClass`. */
interface Piece {
  char: string
  combiningClass?: CombiningClass
}

const MARK_OF_CLASS_1 = '\u0334'
const MARK_OF_CLASS_240 = '\u0345'

// Unicode itself bounds both caches: it has some 55 classes and 1,000 non-starters.
const classes: CombiningClass[] = []
const decompositions = new Map<number, Piece[]>()

/** Whether the canonical decomposition of a code point begins with a non-starter. */
export function startsWithNonStarter(codePoint: number): boolean {
  return decomposeMark(codePoint) !== undefined
}

/** Equivalent text, with each run of non-starters put in order by a bucket sort. */
export function orderMarks(text: string): string {
  const out: string[] = []
  const run = new Map<CombiningClass, string[]>()
  const endRun = (): void => {
    const buckets = [...run].sort(([a], [b]) => a.rank - b.rank)
    for (const [, marks] of buckets) out.push(marks.join(''))
    run.clear()
  }

  for (const original of text) {
    const pieces = decomposeMark(codePointAt(original, 0)) ?? [{ char: original }]
    for (const { char, combiningClass } of pieces) {
      if (combiningClass === undefined) {
        endRun()
        out.push(char)
      } else {
        const bucket = run.get(combiningClass)
        if (bucket === undefined) run.set(combiningClass, [char])
        else bucket.push(char)
      }
    }
  }
  endRun()
  return out.join('')
}

/** A code point's decomposition, or `undefined` if that begins with a starter. */
function decomposeMark(codePoint: number): Piece[] | undefined {
  const known = decompositions.get(codePoint)
  if (known !== undefined) return known

  const chars = [...String.fromCodePoint(codePoint).normalize('NFD')]
  if (classOf(chars[0]) === undefined) return undefined
  const pieces = chars.map(char => ({ char, combiningClass: classOf(char) }))
  decompositions.set(codePoint, pieces)
  return pieces
}

/** The class of a character that has no decomposition, or `undefined` for a starter. */
function classOf(char: string): CombiningClass | undefined {
  // Only a starter between the two marks keeps them from changing places.
  if (isInOrder(MARK_OF_CLASS_240 + char + MARK_OF_CLASS_1)) return undefined

  // `classes` is sorted, so the number of lower classes is the position of this character's.
  const lower = classes.filter(({ sample }) => !isInOrder(char + sample)).length
  const isNewClass = lower === classes.length || !isInOrder(classes[lower].sample + char)
  if (isNewClass) {
    classes.splice(lower, 0, { sample: char, rank: 0 })
    classes.forEach((each, rank) => {
      each.rank = rank
    })
  }
  return classes[lower]
}

function isInOrder(decomposed: string): boolean {
  return decomposed.normalize('NFD') === decomposed
}
