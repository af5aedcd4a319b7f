// A proof covers text in NFC and 0 for -0, so that is what the handler gets.
import { isNfc, isPlainObject } from '../../core/json/plain.js'
import { nfc } from '../../core/nfc.js'
import { follow, setOwn } from '../../core/scope/extract.js'
import type { Visit } from '../request/visit.js'
import type { Policy } from '../routes/policy.js'
import { replaceHeld } from './hold.js'
import type { Received } from './index.js'
import { respellJson } from './json-text.js'
import { restoreSpelling } from './restore.js'

/** Hands the handler the one spelling of a verified body. `merged` says whether it came in another. */
export function respell (visit: Visit, received: Received, merged: boolean): void {
  const { request, route: { policy } } = visit
  if (received.kind === 'json' && received.text !== undefined) {
    replaceText(visit, received, respellJson(received.text, policy))
  } else if (received.kind === 'form' && received.held !== undefined) {
    replaceText(visit, received, respellForm(received.text, policy))
  } else if (merged) {
    replaceBody(visit, respellValue(request.body, policy))
  } else if (request.body === '' && received.kind === 'none' && !policy.bytes) {
    // An unsigned Content-Type must not turn "no body" into an empty text.
    replaceBody(visit, undefined)
  } else if (received.kind === 'none' && visit.route.isTrpc && request.method === 'POST') {
    // Our client sends no type with no body, as Fastify's own parser would refuse that. tRPC refuses the opposite.
    request.raw.headers['content-type'] ??= 'application/json'
  }
  received.held?.release()
}

function replaceText (visit: Visit, { text: original, held }: Received & { text?: string }, text: string): void {
  const { request } = visit
  if (text === original) return
  if (held === undefined) return replaceBody(visit, typeof request.body === 'string' ? text : Buffer.from(text))
  const bytes = Buffer.from(text)
  replaceHeld(request, held.bytes, bytes)
  visit.restoreBody = () => replaceHeld(request, bytes, held.bytes)
}

function replaceBody (visit: Visit, body: unknown): void {
  const { request } = visit
  const sent = request.body
  request.body = body
  visit.restoreBody = () => restoreSpelling(request, sent, body)
}

/** Also settles what a proof does not tell apart, but some parser does: a raw ";" can end a pair, "," an item, and a key with no "=" be null. */
function respellForm (text: string, { fields, keepUnicode }: Policy): string {
  const decode = (part: string): string => decodeURIComponent(part.replaceAll('+', '%20'))
  const spell = (part: string, isSigned: boolean): string => isSigned && !keepUnicode && !isNfc(decode(part))
    ? encodeURIComponent(nfc(decode(part)))
    : part.replace(/[^\w.~*!'()%+-]+/g, encodeURIComponent)

  return text.replace(/(?=[^&])([^&=]*)=?([^&]*)/g, (_pair, key: string, value: string) =>
    spell(key, fields.length === 0) + '=' + spell(value, fields.length === 0 || fields.some(({ steps }) => steps[0] === decode(key))))
}

/** A copy, with the signed part respelt. */
function respellValue (body: unknown, { fields, keepUnicode }: Policy): unknown {
  const spell = keepUnicode ? (text: string) => text : nfc
  if (fields.length === 0) return copy(body, spell, 0)
  const result = copy(body, text => text, undefined)
  for (const { steps } of fields) {
    const trail = follow(result, steps)
    if (trail.length > steps.length) setOwn(trail.at(-2) as Record<string, unknown>, steps.at(-1)!, copy(trail.at(-1), spell, 0))
  }
  return result
}

function copy (value: unknown, spell: (text: string) => string, zero: 0 | undefined): unknown {
  if (typeof value === 'string') return spell(value)
  if (Array.isArray(value)) return value.map(item => copy(item, spell, zero))
  if (!isPlainObject(value)) return value === 0 ? zero ?? value : value

  const result = Object.create(Object.getPrototypeOf(value) as object | null) as Record<string, unknown>
  for (const key of Object.keys(value)) setOwn(result, spell(key), copy(value[key], spell, zero))
  return result
}
