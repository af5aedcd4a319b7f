// Reads the answer that an app gives to `resolveCall`.
import { validateHeaderName, validateHeaderValue } from 'node:http'
import { MAX_KEPT_BYTES } from '../../core/wire.js'
import { checkOptions, isObject, type Rule } from '../../lib/options.js'
import { asciiJson } from '../../lib/text.js'
import type { AshResolution } from '../types.js'
import { NEVER_KEPT } from './interceptors.js'
import type { KeptAnswer } from './record.js'

const OWNER = 'fastify.ash.resolveCall'
/** The headers must fit into a record beside the longest body. */
const MAX_HEADERS_LENGTH = 4096

const RULES: Record<keyof AshResolution, Rule> = {
  status: {
    expects: 'an HTTP status from 200 to 599',
    required: true,
    test: value => Number.isInteger(value) && Number(value) >= 200 && Number(value) <= 599
  },
  body: {
    expects: 'text, bytes or a value that can be JSON',
    test: value => !isStreamOrPromise(value) && toJson(value) !== undefined
  },
  headers: {
    expects: `an object of valid headers, of ${MAX_HEADERS_LENGTH} characters at most`,
    test: value => isObject(value) && areValidHeaders(value)
  }
}

/** Gives the answer to keep, or `undefined` for a failure. Throws a TypeError for a mistake. */
export function readResolution(resolution: AshResolution): KeptAnswer | undefined {
  checkOptions(OWNER, resolution, RULES)
  const { status, body, headers: given = {} } = resolution
  if (status >= 400) return undefined

  const named = Object.entries(given).map(([name, value]) => [name.toLowerCase(), value] as const)
  const headers = Object.fromEntries(named.filter(([name]) => !NEVER_KEPT.test(name)))
  if (body === undefined) return { status, headers, isText: false }

  const { bytes, type, isText } = serialize(body)
  if (bytes.length > MAX_KEPT_BYTES) throw new TypeError(`${OWNER}: body must be 64 KiB at most.`)
  const typed = { 'content-type': type, ...headers }
  return { status, headers: typed, body: bytes.toString('base64'), isText }
}

/** The types are those that Fastify would give the same value. */
function serialize(body: unknown): { bytes: Buffer; type: string; isText: boolean } {
  if (body instanceof Uint8Array) {
    return { bytes: Buffer.from(body), type: 'application/octet-stream', isText: false }
  }
  const isString = typeof body === 'string'
  const bytes = Buffer.from(isString ? body : JSON.stringify(body))
  const type = isString ? 'text/plain' : 'application/json'
  return { bytes, type: `${type}; charset=utf-8`, isText: true }
}

/** JSON would turn these into `{}`, or into their inner fields, without a word. */
function isStreamOrPromise(value: unknown): boolean {
  const { then, pipe, getReader, arrayBuffer } = Object(value) as Record<string, unknown>
  return [then, pipe, getReader, arrayBuffer].some(method => typeof method === 'function')
}

function toJson(value: unknown): string | undefined {
  try {
    return JSON.stringify(value)
  } catch {
    // The error may quote the value's fields.
    return undefined
  }
}

function areValidHeaders(headers: Record<string, unknown>): boolean {
  // A `Headers` or a `Map` has no entries of its own, and would pass for empty.
  if (Symbol.iterator in headers) return false
  try {
    for (const [name, values] of Object.entries(headers)) {
      validateHeaderName(name)
      for (const value of [values].flat()) {
        if (typeof value !== 'string') return false
        validateHeaderValue(name, value)
      }
    }
  } catch {
    // Node's error quotes the name.
    return false
  }
  return asciiJson(headers).length <= MAX_HEADERS_LENGTH
}
