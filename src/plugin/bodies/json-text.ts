// JSON that reaches the handler as text will be read by a parser that we do not know, perhaps in another language.
import { notCanonical } from '../../core/errors.js'
import { nfc } from '../../core/nfc.js'
import type { Step } from '../../core/scope/paths.js'
import type { Policy } from '../routes/policy.js'
import { lookalike } from './errors.js'
import { foldCase } from './text.js'

const TOKEN = /["{}[\],]|-?\d[\d.eE+-]*/g
const STRING_STOP = /["\\]/g

/** Refuses what two parsers may read differently in the signed part of valid JSON, and puts that part in NFC. */
export function respellJson (text: string, { fields, keepUnicode }: Policy): string {
  const path: Step[] = []
  /** For each open container, an object's keys so far; `undefined` for an array. */
  const open: Array<Set<string> | undefined> = []
  const agrees = (steps: Step[], length: number): boolean => steps.every((step, at) => at >= length || String(step) === String(path[at]))
  const isSigned = (length: number): boolean => fields.length === 0 || fields.some(({ steps }) => steps.length <= length && agrees(steps, length))
  const checkKey = (key: string, earlier: Set<string>): void => {
    const depth = path.length - 1
    if (fields.length === 0 || fields.some(({ steps }) => agrees(steps, path.length))) {
      if (earlier.has(key)) throw twice()
      earlier.add(key)
    } else if (fields.some(({ steps }) => agrees(steps, depth) && foldCase(String(steps[depth])) === foldCase(key))) {
      // Go and .NET match keys in any case.
      throw lookalike()
    }
  }
  let expectsKey = false
  let result = ''
  // A proof ignores a byte-order mark, and few parsers do.
  let copied = text.startsWith('\ufeff') ? 1 : 0

  TOKEN.lastIndex = 0
  for (let match; (match = TOKEN.exec(text)) !== null;) {
    let [token] = match
    let spelt: string | undefined
    if (token === '{' || token === '[') {
      expectsKey = token === '{'
      open.push(expectsKey ? new Set() : undefined)
      path.push(0)
    } else if (token === '}' || token === ']') {
      open.pop()
      path.pop()
      expectsKey = false
    } else if (token === ',') {
      expectsKey = open.at(-1) !== undefined
      if (!expectsKey) path.push(Number(path.pop()) + 1)
    } else if (token === '"') {
      token = text.slice(match.index, TOKEN.lastIndex = endOfString(text, match.index))
      const value = JSON.parse(token) as string
      if (expectsKey) {
        path[path.length - 1] = value
        checkKey(value, open.at(-1)!)
      }
      if (!keepUnicode && isSigned(path.length - Number(expectsKey)) && nfc(value) !== value) spelt = JSON.stringify(nfc(value))
      expectsKey = false
    } else if (isSigned(path.length)) {
      if (digitsOf(token) !== digitsOf(String(Number(token)))) throw tooPrecise()
      if (Object.is(Number(token), -0)) spelt = '0'
    }
    if (spelt !== undefined) {
      result += text.slice(copied, match.index) + spelt
      copied = TOKEN.lastIndex
    }
  }
  return result + text.slice(copied)
}

function endOfString (text: string, start: number): number {
  STRING_STOP.lastIndex = start + 1
  while (STRING_STOP.exec(text)![0] === '\\') STRING_STOP.lastIndex++
  return STRING_STOP.lastIndex
}

/** A number's significant digits. */
function digitsOf (number: string): string {
  const digits = number.split(/e/i)[0].replace(/\D/g, '')
  let end = digits.length
  while (digits[end - 1] === '0') end--
  return digits.slice(0, end).replace(/^0+/, '')
}

const twice = (): Error => notCanonical('The JSON has a key twice in one object. This route gets the text, and parsers differ on which one counts.')
const tooPrecise = (): Error => notCanonical("A number has more digits than a proof covers, and this route gets the text. Send it as a string, or set body: 'bytes'.")
