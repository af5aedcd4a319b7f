// JSON that reaches the handler as text will be read by a parser that we do not know, perhaps in
// another language. This file makes sure that every parser finds the same signed values in it.
import { notCanonical } from '../../core/errors.js'
import { nfc } from '../../core/nfc.js'
import type { Policy } from '../routes/policy.js'
import { lookalikeKey } from './errors.js'
import { nodeAt, scopeTreeOf, type ScopeNode } from './scope-tree.js'
import { foldCase } from './text.js'

/** A token is a bracket, a comma, a number, or the quote that opens a string. */
const TOKEN = /["{}[\],]|-?\d[\d.eE+-]*/g
const QUOTE_OR_BACKSLASH = /["\\]/g

/** An object whose end has not come yet. */
interface OpenObject {
  kind: 'object'
  /** The object's place in the scope tree, or `undefined` if nothing in it is signed. */
  node: ScopeNode | undefined
  /** The object's keys so far, of those that are in the scope tree. */
  keys: Set<string>
}

/** An array whose end has not come yet. */
interface OpenArray {
  kind: 'array'
  /** The array's place in the scope tree, or `undefined` if nothing in it is signed. */
  node: ScopeNode | undefined
  /** The index of the current item. */
  index: number
}

/**
 * Refuses what two parsers may read differently in the signed part of a JSON text, and returns the
 * text with that part in NFC. The text must be valid JSON.
 */
export function respellJson(text: string, { fields, keepUnicode }: Policy): string {
  const containers: Array<OpenObject | OpenArray> = []
  /** The place in the scope tree of the value that comes next. */
  let node: ScopeNode | undefined = scopeTreeOf(fields)
  /** The object whose key comes next, or `undefined` if a value comes next. */
  let awaitingKey: OpenObject | undefined

  let result = ''
  // A byte-order mark is dropped, because a proof ignores it and few parsers do.
  let copiedUpTo = text.startsWith('\ufeff') ? 1 : 0

  let match = findToken(text, 0)
  while (match !== null) {
    const token = match[0]
    const start = match.index
    const end = token === '"' ? endOfString(text, start) : start + token.length
    let replacement: string | undefined

    switch (token) {
      case '{':
        awaitingKey = { kind: 'object', node, keys: new Set() }
        containers.push(awaitingKey)
        break

      case '[':
        containers.push({ kind: 'array', node, index: 0 })
        node = nodeAt(node, 0)
        break

      case '}':
      case ']':
        containers.pop()
        awaitingKey = undefined
        break

      case ',': {
        const container = containers[containers.length - 1]
        if (container.kind === 'object') awaitingKey = container
        else node = enterNextItem(container)
        break
      }

      case '"': {
        const value = JSON.parse(text.slice(start, end)) as string
        // A key is signed text only if its whole object is signed.
        const owner = awaitingKey === undefined ? node : awaitingKey.node
        if (awaitingKey !== undefined) node = enterKey(awaitingKey, value)
        if (owner?.isSigned && !keepUnicode) replacement = respellString(value)
        awaitingKey = undefined
        break
      }

      default:
        if (node?.isSigned) replacement = respellNumber(token)
    }

    if (replacement !== undefined) {
      result += text.slice(copiedUpTo, start) + replacement
      copiedUpTo = end
    }
    match = findToken(text, end)
  }
  return result + text.slice(copiedUpTo)
}

function findToken(text: string, from: number): RegExpExecArray | null {
  TOKEN.lastIndex = from
  return TOKEN.exec(text)
}

/** Returns the offset after the closing quote of the string that opens at `start`. */
function endOfString(text: string, start: number): number {
  QUOTE_OR_BACKSLASH.lastIndex = start + 1
  while (QUOTE_OR_BACKSLASH.test(text) && text[QUOTE_OR_BACKSLASH.lastIndex - 1] === '\\') {
    // The character after a backslash is escaped, so it cannot end the string.
    QUOTE_OR_BACKSLASH.lastIndex += 1
  }
  return QUOTE_OR_BACKSLASH.lastIndex
}

/** Moves on to an array's next item, and returns the node of that item. */
function enterNextItem(array: OpenArray): ScopeNode | undefined {
  array.index += 1
  return nodeAt(array.node, array.index)
}

/** Checks and records an object's next key, and returns the node of its value. */
function enterKey(object: OpenObject, key: string): ScopeNode | undefined {
  const node = nodeAt(object.node, key)
  if (node === undefined) {
    // The parsers of Go and .NET match keys in any case, so they could take this one for signed.
    if (object.node?.foldedKeys.has(foldCase(key))) throw lookalikeKey()
    return undefined
  }

  if (object.keys.has(key)) {
    throw notCanonical(
      'The JSON has a key twice in one object. ' +
        'This route gets the text, and parsers differ on which one counts.'
    )
  }
  object.keys.add(key)
  return node
}

/** Returns the JSON of a string in NFC, or `undefined` if the string can stay as it was sent. */
function respellString(value: string): string | undefined {
  const normalized = nfc(value)
  return normalized === value ? undefined : JSON.stringify(normalized)
}

/** Returns "0" for a negative zero, or `undefined` if the number can stay as it was sent. */
function respellNumber(token: string): string | undefined {
  const number = Number(token)
  if (significantDigits(token) !== significantDigits(String(number))) {
    throw notCanonical(
      'A number has more digits than a proof covers, and this route gets the text. ' +
        "Send it as a string, or set body: 'bytes'."
    )
  }
  return Object.is(number, -0) ? '0' : undefined
}

function significantDigits(number: string): string {
  const mantissa = number.split(/e/i)[0]
  const digits = mantissa.replace(/\D/g, '')

  // A loop drops the trailing zeros, because /0+$/ takes quadratic time on a long run of them.
  let end = digits.length
  while (digits[end - 1] === '0') end -= 1
  return digits.slice(0, end).replace(/^0+/, '')
}
