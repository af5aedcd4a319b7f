// A proof covers text in NFC and 0 for -0, so that is what the handler gets.
import { isPlainObject } from '../../core/json/plain.js'
import { nfc } from '../../core/nfc.js'
import { setOwn } from '../../core/scope/extract.js'
import type { Visit } from '../pipeline/state.js'
import type { Policy } from '../routes/policy.js'
import { replaceHeld } from './hold.js'
import type { Received } from './index.js'
import { respellJson } from './json-text.js'
import { restoreSpelling } from './restore.js'
import { nodeAt, scopeTreeOf, type ScopeNode } from './scope-tree.js'

/** Hands the handler the one spelling of a verified body. `merged` says whether it came in another. */
export function respell(visit: Visit, received: Received, merged: boolean): void {
  const {
    request,
    route: { policy }
  } = visit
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

function replaceText(
  visit: Visit,
  { text: original, held }: Received & { text?: string },
  text: string
): void {
  const { request } = visit
  if (text === original) return
  if (held === undefined)
    return replaceBody(visit, typeof request.body === 'string' ? text : Buffer.from(text))
  const bytes = Buffer.from(text)
  replaceHeld(request, held.bytes, bytes)
  visit.restoreBody = () => replaceHeld(request, bytes, held.bytes)
}

function replaceBody(visit: Visit, body: unknown): void {
  const { request } = visit
  const sent = request.body
  request.body = body
  visit.restoreBody = () => restoreSpelling(request, sent, body)
}

/** Also settles what a proof does not tell apart, but some parser does: a raw ";" can end a pair, "," an item, and a key with no "=" be null. */
function respellForm(text: string, { fields, keepUnicode }: Policy): string {
  const root = scopeTreeOf(fields)
  const spell = (part: string, isSigned: boolean): string => {
    if (isSigned && !keepUnicode) {
      const decoded = decodeFormPart(part)
      const normalized = nfc(decoded)
      if (normalized !== decoded) return encodeURIComponent(normalized)
    }
    return part.replace(/[^\w.~*!'()%+-]+/g, encodeURIComponent)
  }

  return text.replace(/(?=[^&])([^&=]*)=?([^&]*)/g, (_pair, key: string, value: string) => {
    const isValueSigned = nodeAt(root, decodeFormPart(key)) !== undefined
    return `${spell(key, root.isSigned)}=${spell(value, isValueSigned)}`
  })
}

function decodeFormPart(part: string): string {
  return decodeURIComponent(part.replaceAll('+', '%20'))
}

/** A copy, with the signed part respelt. */
function respellValue(body: unknown, { fields, keepUnicode }: Policy): unknown {
  const spell = keepUnicode ? (text: string) => text : nfc
  return copy(body, scopeTreeOf(fields), spell)
}

function copy(
  value: unknown,
  node: ScopeNode | undefined,
  spell: (text: string) => string
): unknown {
  const isSigned = node?.isSigned === true
  if (typeof value === 'string') return isSigned ? spell(value) : value
  if (isSigned && Object.is(value, -0)) return 0
  if (Array.isArray(value)) return value.map((item, at) => copy(item, nodeAt(node, at), spell))
  if (!isPlainObject(value)) return value

  const prototype = Object.getPrototypeOf(value) as object | null
  const result = Object.create(prototype) as Record<string, unknown>
  for (const key of Object.keys(value)) {
    setOwn(result, isSigned ? spell(key) : key, copy(value[key], nodeAt(node, key), spell))
  }
  return result
}
