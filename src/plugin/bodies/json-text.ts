// JSON that reaches the handler as text will be read by a parser that we do not know, perhaps in another language.
import { notCanonical } from '../../core/errors.js'
import { nfc } from '../../core/nfc.js'
import type { Policy } from '../routes/policy.js'
import { lookalike } from './errors.js'
import { nodeAt, scopeTreeOf, type ScopeNode } from './scope-tree.js'
import { foldCase } from './text.js'

const TOKEN = /["{}[\],]|-?\d[\d.eE+-]*/g
const STRING_STOP = /["\\]/g

/** An object or array whose end has not come yet. */
interface Container {
  /** `undefined` if nothing in the container is signed. */
  node: ScopeNode | undefined
  /** An object's keys so far, of those that are in the scope's tree; `undefined` for an array. */
  keys: Set<string> | undefined
  /** In an array, the index of the current item. */
  index: number
}

/**
 * Refuses what two parsers may read differently in the signed part of valid JSON, and puts that
 * part in NFC.
 */
export function respellJson(text: string, { fields, keepUnicode }: Policy): string {
  const open: Container[] = []
  /** The node of the value that comes next. */
  let node: ScopeNode | undefined = scopeTreeOf(fields)
  let expectsKey = false
  let result = ''
  // A proof ignores a byte-order mark, and few parsers do.
  let copied = text.startsWith('\ufeff') ? 1 : 0

  TOKEN.lastIndex = 0
  for (let match; (match = TOKEN.exec(text)) !== null;) {
    const [token] = match
    let spelt: string | undefined
    if (token === '{') {
      open.push({ node, keys: new Set(), index: 0 })
      expectsKey = true
    } else if (token === '[') {
      open.push({ node, keys: undefined, index: 0 })
      node = nodeAt(node, 0)
    } else if (token === '}' || token === ']') {
      open.pop()
      expectsKey = false
    } else if (token === ',') {
      const container = open.at(-1)!
      if (container.keys === undefined) node = nodeAt(container.node, ++container.index)
      else expectsKey = true
    } else if (token === '"') {
      TOKEN.lastIndex = endOfString(text, match.index)
      const value = JSON.parse(text.slice(match.index, TOKEN.lastIndex)) as string
      // A key is signed text only if its whole object is.
      const owner = expectsKey ? open.at(-1)!.node : node
      if (expectsKey) node = enterKey(open.at(-1)!, value)
      if (owner?.isSigned && !keepUnicode) spelt = respellString(value)
      expectsKey = false
    } else if (node?.isSigned) {
      spelt = respellNumber(token)
    }
    if (spelt !== undefined) {
      result += text.slice(copied, match.index) + spelt
      copied = TOKEN.lastIndex
    }
  }
  return result + text.slice(copied)
}

/** Checks and records an object's next key, and returns the node of its value. */
function enterKey(object: Container, key: string): ScopeNode | undefined {
  const node = nodeAt(object.node, key)
  if (node !== undefined) {
    if (object.keys!.has(key)) throw twice()
    object.keys!.add(key)
  } else if (object.node?.foldedKeys.has(foldCase(key))) {
    // Go and .NET match keys in any case.
    throw lookalike()
  }
  return node
}

/** The JSON of a string in NFC, or `undefined` if the string can stay as it was sent. */
function respellString(value: string): string | undefined {
  const normalized = nfc(value)
  return normalized === value ? undefined : JSON.stringify(normalized)
}

/** "0" for a negative zero, or `undefined` if the number can stay as it was sent. */
function respellNumber(token: string): string | undefined {
  const number = Number(token)
  if (digitsOf(token) !== digitsOf(String(number))) throw tooPrecise()
  return Object.is(number, -0) ? '0' : undefined
}

function endOfString(text: string, start: number): number {
  STRING_STOP.lastIndex = start + 1
  while (STRING_STOP.exec(text)![0] === '\\') STRING_STOP.lastIndex++
  return STRING_STOP.lastIndex
}

/** A number's significant digits. */
function digitsOf(number: string): string {
  const digits = number.split(/e/i)[0].replace(/\D/g, '')
  let end = digits.length
  while (digits[end - 1] === '0') end--
  return digits.slice(0, end).replace(/^0+/, '')
}

const twice = (): Error =>
  notCanonical(
    'The JSON has a key twice in one object. This route gets the text, and parsers differ on which one counts.'
  )
const tooPrecise = (): Error =>
  notCanonical(
    "A number has more digits than a proof covers, and this route gets the text. Send it as a string, or set body: 'bytes'."
  )
