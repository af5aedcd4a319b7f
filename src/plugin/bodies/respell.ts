// A proof covers text in NFC and 0 for -0, so that is what the handler gets.
import { isPlainObject } from '../../core/json/plain.js'
import { nfc } from '../../core/nfc.js'
import { setOwn } from '../../core/scope/extract.js'
import type { ProtectedRoute } from '../routes/index.js'
import type { Policy } from '../routes/policy.js'
import { setRawHeader } from './internals/raw-headers.js'
import { respellJson } from './json-text.js'
import type { Received } from './receive.js'
import type { HeldBody, RequestBody } from './request-body.js'
import { nodeAt, scopeTreeOf, type ScopeNode } from './scope-tree.js'

/** Gives the handler the one spelling of a verified body. `merged` says if it came in another. */
export function respell(
  body: RequestBody,
  received: Received,
  merged: boolean,
  route: ProtectedRoute
): void {
  const { policy } = route
  if (received.kind === 'json' && received.text !== undefined) {
    replaceText(body, received.text, respellJson(received.text, policy), received.held)
  } else if (received.kind === 'form' && received.held !== undefined) {
    replaceText(body, received.text, respellForm(received.text, policy), received.held)
  } else if (merged) {
    body.replaceParsed(respellValue(body.request.body, policy))
  } else if (received.kind === 'none') {
    respellNoBody(body, route)
  }
}

function respellNoBody(body: RequestBody, { policy, isTrpc }: ProtectedRoute): void {
  const { request } = body
  if (request.body === '' && !policy.bytes) {
    // An unsigned Content-Type must not turn "no body" into an empty text.
    body.replaceParsed(undefined)
  } else if (isTrpc && request.method === 'POST') {
    // Our client sends no Content-Type with no body, as Fastify's own parser would refuse that.
    // tRPC refuses a POST that has none.
    setRawHeader(request, 'content-type', request.raw.headers['content-type'] ?? 'application/json')
  }
}

function replaceText(
  body: RequestBody,
  sent: string,
  text: string,
  held: HeldBody | undefined
): void {
  if (text === sent) return
  if (held !== undefined) body.replaceHeld(held.bytes, Buffer.from(text))
  else body.replaceParsed(typeof body.request.body === 'string' ? text : Buffer.from(text))
}

/**
 * Also escapes what a proof does not tell apart, but some parser does: a raw ";" can end a pair, a
 * raw "," can end an item, and a key with no "=" can be null.
 */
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

/** Gives a copy of a parsed body, with its signed part respelt. */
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
