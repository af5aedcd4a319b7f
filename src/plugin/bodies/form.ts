import { notCanonical } from '../../core/errors.js'
import { hashValue } from '../../core/json/fast.js'
import { hashBody } from '../../core/proof/digest.js'
import { canonicalizeForm, fieldsOf } from '../../core/query.js'
import { extractScopedFields } from '../../core/scope/extract.js'
import type { Policy } from '../routes/policy.js'
import { lookalike } from './errors.js'
import { foldCase } from './text.js'

/**
 * A form's text and fields, which are the parser's if it gave any. Refuses each spelling that ASH's
 * canonical form and a form parser read differently, but for "+": that counts as the space that a parser makes of it.
 */
export function readForm(
  text: string,
  policy: Policy,
  parsed?: object
): { text: string; value: unknown } {
  const { scope } = policy
  // A scope's proof is over the fields, however they were spelt.
  const signsText = scope.length === 0
  if ((signsText && text.includes('#')) || text.startsWith('?'))
    throw notCanonical('The form holds a raw "#" or starts with "?"; send %23 or %3F.')
  if (text.startsWith('\ufeff'))
    throw notCanonical(
      'The form starts with a byte-order mark, which would become part of its first key.'
    )
  if (!/[^&]/.test(text)) throw notCanonical('The form holds nothing but "&".')

  const fields = fieldsOf(text.replaceAll('+', '%20'), scope)
  if (
    signsText &&
    parsed !== undefined &&
    text.includes('+') &&
    plusesIn(parsed) !== plusesIn(fields)
  ) {
    throw notCanonical(
      'The form holds a raw "+", which its parser does not read as a space; send %20 for a space or %2B for a plus.'
    )
  }
  if (!signsText && parsed === undefined) checkLookalikes(Object.keys(fields), policy)
  return { text, value: parsed ?? fields }
}

/** The hash that ASH's own SDKs sign. They take a raw "+" for a plus, where a parser reads a space. */
export function hashWithPlusAsPlus(text: string, { scope }: Policy): string {
  return scope.length === 0
    ? hashBody(canonicalizeForm(text))
    : hashValue(extractScopedFields(fieldsOf(text, scope), scope)).hash
}

/** Some parsers add "amount[]", "[amount]" or "Amount" to the field "amount", and PHP reads "user.id" as "user_id". */
function checkLookalikes(keys: string[], { fields }: Policy): void {
  const squash = (name: string): string => foldCase(name).replace(/[^\p{L}\p{N}]/gu, '')
  const roots = fields.map(({ steps }) => String(steps[0]))
  const signed = new Set(roots.map(squash))
  for (const key of keys.filter(key => !roots.includes(key))) {
    const readings = [key, /[^[\]\0]+|$/.exec(key)![0], /[^.[\]]+|$/.exec(key)![0]]
    if (readings.some(reading => signed.has(squash(reading)))) throw lookalike()
  }
}

function plusesIn(value: unknown): number {
  if (typeof value !== 'object' || value === null) return String(value).split('+').length - 1
  return Object.entries(value).reduce(
    (count, [key, item]) => count + plusesIn(key) + plusesIn(item),
    0
  )
}
