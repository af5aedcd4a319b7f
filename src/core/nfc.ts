import { notCanonical } from './errors.js'
import { isWellFormed } from '../lib/text.js'

// Nothing below U+0300 decomposes differently or combines with what precedes it.
const MAY_CHANGE = /[\u0300-\uffff]/
const MARK = /\p{M}/u
const LONG_RUN = /\p{M}{32}/u

/** Unicode NFC, in linear time. Refuses lone surrogates, which have no UTF-8 form. */
export function nfc (text: string): string {
  if (!MAY_CHANGE.test(text)) return text
  if (!isWellFormed(text)) throw notCanonical('The text holds a lone surrogate.')
  return (text.length > 64 && LONG_RUN.test(text) ? orderMarks(text) : text).normalize('NFC')
}

/** A canonical combining class. JavaScript does not expose the number, so `rank` stands in for it. */
interface CombiningClass { sample: string, rank: number }
type Piece = [char: string, combiningClass: CombiningClass | undefined]

// Both are bounded by Unicode itself: some 55 classes and 2,500 marks.
const classes: CombiningClass[] = []
const decompositions = new Map<string, Piece[]>()

/**
 * `normalize` puts a run of combining marks in order by insertion sort, which takes minutes on a
 * megabyte. This bucket sort (UAX #15, canonical ordering) gives it equivalent text, already in order.
 */
function orderMarks (text: string): string {
  const out: string[] = []
  const run = new Map<CombiningClass, string[]>()
  const endRun = (): void => {
    if (run.size === 0) return
    for (const [, marks] of [...run].sort(([a], [b]) => a.rank - b.rank)) out.push(marks.join(''))
    run.clear()
  }

  for (const original of text) {
    for (const [char, combiningClass] of decompose(original)) {
      if (combiningClass === undefined) {
        endRun()
        out.push(char)
      } else if (run.get(combiningClass)?.push(char) === undefined) {
        run.set(combiningClass, [char])
      }
    }
  }
  endRun()
  return out.join('')
}

function decompose (char: string): Piece[] {
  let pieces = decompositions.get(char)
  if (pieces === undefined) {
    if (!MARK.test(char)) return [[char, undefined]]
    pieces = Array.from(char.normalize('NFD'), piece => [piece, classOf(piece)])
    decompositions.set(char, pieces)
  }
  return pieces
}

function classOf (mark: string): CombiningClass | undefined {
  // U+0345 is alone in the highest class, so every other non-starter moves before it.
  if (mark !== '\u0345' && !sortsAfter('\u0345', mark)) return undefined

  const lower = classes.filter(({ sample }) => sortsAfter(mark, sample)).length
  if (lower === classes.length || sortsAfter(classes[lower].sample, mark)) {
    classes.splice(lower, 0, { sample: mark, rank: 0 })
    classes.forEach((each, rank) => { each.rank = rank })
  }
  return classes[lower]
}

function sortsAfter (a: string, b: string): boolean {
  return (a + b).normalize('NFD') !== a + b
}
