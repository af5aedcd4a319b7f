import { notCanonical } from '../../core/errors.js'
import { hashValue } from '../../core/json/fast.js'
import { hashBody } from '../../core/proof/digest.js'
import { canonicalizeForm, fieldsOf } from '../../core/query.js'
import { extractScopedFields } from '../../core/scope/extract.js'
import type { Policy } from '../routes/policy.js'
import { lookalikeKey } from './errors.js'
import { foldCase } from './text.js'

// Parsers that read nested keys end the first name at a bracket, and also at a NUL or at a dot.
const NAME_BEFORE_BRACKET_OR_NUL = /[^[\]\0]+/
const NAME_BEFORE_BRACKET_OR_DOT = /[^.[\]]+/

/**
 * Returns a form's text and its fields, which are `parsed` if the app's parser gave any.
 *
 * Refuses each spelling that ASH's canonical form and a form parser read differently. The exception
 * is "+", which counts as the space that a parser makes of it.
 */
export function readForm(
  text: string,
  policy: Policy,
  parsed?: object
): { text: string; value: unknown } {
  // With a scope, the proof covers the fields however they were spelt, and not the text.
  const signsText = policy.scope.length === 0
  checkFormSpelling(text, signsText)

  const fields = fieldsOf(text.replaceAll('+', '%20'), policy.scope)
  if (parsed === undefined) {
    if (!signsText) checkLookalikeKeys(Object.keys(fields), policy)
    return { text, value: fields }
  }

  if (signsText) checkPlusIsSpace(text, parsed, fields)
  return { text, value: parsed }
}

/**
 * Returns the hash that ASH's own SDKs sign. They take a raw "+" for a plus, where a parser reads a
 * space.
 */
export function hashWithPlusAsPlus(text: string, { scope }: Policy): string {
  if (scope.length === 0) return hashBody(canonicalizeForm(text))

  const scopedFields = extractScopedFields(fieldsOf(text, scope), scope)
  return hashValue(scopedFields).hash
}

function checkFormSpelling(text: string, signsText: boolean): void {
  const hasUnsignedFragment = signsText && text.includes('#')
  if (hasUnsignedFragment || text.startsWith('?')) {
    throw notCanonical('The form holds a raw "#" or starts with "?"; send %23 or %3F.')
  }
  if (text.startsWith('\ufeff')) {
    throw notCanonical(
      'The form starts with a byte-order mark, which would become part of its first key.'
    )
  }
  if (!/[^&]/.test(text)) throw notCanonical('The form holds nothing but "&".')
}

/** Refuses a form whose parser has kept a raw "+" that the proof counts as a space. */
function checkPlusIsSpace(text: string, parsed: object, signedFields: object): void {
  if (text.includes('+') && countPluses(parsed) !== countPluses(signedFields)) {
    throw notCanonical(
      'The form holds a raw "+", which its parser does not read as a space; ' +
        'send %20 for a space or %2B for a plus.'
    )
  }
}

/** Counts each "+" in a value, and in its keys and items at any depth. */
function countPluses(value: unknown): number {
  if (typeof value !== 'object' || value === null) return String(value).split('+').length - 1

  let count = 0
  for (const [key, item] of Object.entries(value)) count += countPluses(key) + countPluses(item)
  return count
}

/**
 * Refuses an unsigned key that some parser takes for a signed one. Some parsers add "amount[]",
 * "[amount]" or "Amount" to the field "amount", and PHP reads "user.id" as "user_id".
 */
function checkLookalikeKeys(keys: string[], { fields }: Policy): void {
  const signedKeys = fields.map(({ steps }) => String(steps[0]))
  const signedSkeletons = new Set(signedKeys.map(skeletonOf))

  for (const key of keys) {
    if (signedKeys.includes(key)) continue

    const readings = [
      key,
      firstNameIn(key, NAME_BEFORE_BRACKET_OR_NUL),
      firstNameIn(key, NAME_BEFORE_BRACKET_OR_DOT)
    ]
    if (readings.some(reading => signedSkeletons.has(skeletonOf(reading)))) throw lookalikeKey()
  }
}

/** Reduces a name to its letters and digits in one case, so that lookalikes become equal. */
function skeletonOf(name: string): string {
  return foldCase(name).replace(/[^\p{L}\p{N}]/gu, '')
}

/** The first name in a key. A key such as "[]" has none, and gives an empty string. */
function firstNameIn(key: string, namePattern: RegExp): string {
  return namePattern.exec(key)?.[0] ?? ''
}
