import type { IncomingHttpHeaders } from 'node:http'
import type { FastifyRequest } from 'fastify'
import { MAX_HEADER_VALUE_LENGTH } from '../../core/constants.js'
import { AshError, invalid } from '../../core/errors.js'
import { hashHeaders, KEY_HEADER, signedHeaderNames } from '../../core/extensions/headers.js'
import { isContextId, isDigits, toDigest } from '../../core/formats.js'
import type { Hints } from '../../core/wire.js'

/** A request's ASH headers, with hex in lower case. One that is absent or blank is `''`. */
export interface AshHeaders {
  contextId: string
  timestamp: string
  proof: string
  chainHash: string
  scopeHash: string
  bodyHash: string
}

// Node joins repeated headers with a comma.
// eslint-disable-next-line no-control-regex
const NOT_ONE_VALUE = /[\x00-\x1f\x7f,]/

export function readHeaders(headers: IncomingHttpHeaders): AshHeaders {
  const contextId = required('x-ash-context-id', headers['x-ash-context-id'])
  const timestamp = required('x-ash-ts', headers['x-ash-ts'])
  const proof = required('x-ash-proof', headers['x-ash-proof'])

  if (!isContextId(contextId)) {
    throw invalid(
      'x-ash-context-id must be sent once, as 1 to 256 ASCII letters, digits, "_", "-" or ".".'
    )
  }
  // A timestamp that is one value, but no number, gets its own refusal later.
  if (!isDigits(timestamp) && !isOneValue(timestamp)) {
    throw invalid(
      'x-ash-ts must be sent once, in at most 4,096 bytes and with no control characters.'
    )
  }
  return {
    contextId,
    timestamp,
    proof: digest('x-ash-proof', proof),
    chainHash: digest('x-ash-chain-hash', optional(headers['x-ash-chain-hash'])),
    scopeHash: digest('x-ash-scope-hash', optional(headers['x-ash-scope-hash'])),
    bodyHash: digest('x-ash-body-hash', optional(headers['x-ash-body-hash']))
  }
}

/** The digest of the headers that the proof covers, as the handler reads them; `''` for none. */
export function digestSignedHeaders(
  request: FastifyRequest,
  hints: Hints,
  isUpload: boolean
): string {
  if (hints.headers === undefined && hints.idempotent === undefined && !isUpload) return ''

  const { headers } = request
  const names = signedHeaderNames(hints, isUpload, headers[KEY_HEADER] !== undefined)
  checkUnambiguous(request, names)
  return hashHeaders(names, name =>
    Object.hasOwn(headers, name) ? headers[name]?.toString() : undefined
  )
}

/** Refuses a signed header that a service behind a proxy route could read differently. */
function checkUnambiguous({ headers, raw }: FastifyRequest, names: readonly string[]): void {
  // The request that `injectWS` makes has no such list.
  const rawHeaders = raw.rawHeaders ?? []
  for (const name of names) {
    if (timesSent(name, rawHeaders) > 1 || isDroppedByProxy(name, String(headers.connection))) {
      throw new AshError(
        'ASH_PROOF_INVALID',
        `The signed header ${name} must be sent once, and not be named in Connection.`
      )
    }
  }
}

/** Node joins some repeated headers, and keeps only the first of others. `rawHeaders` has all. */
function timesSent(name: string, rawHeaders: string[]): number {
  let count = 0
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const sent = rawHeaders[at]
    if (sent.length === name.length && sent.toLowerCase() === name) count++
  }
  return count
}

/** A proxy drops the headers that Connection names. */
function isDroppedByProxy(name: string, connection: string): boolean {
  const listed = connection.toLowerCase()
  return listed.includes(name) && listed.split(',').some(each => each.trim() === name)
}

function isOneValue(value: string): boolean {
  return value.length <= MAX_HEADER_VALUE_LENGTH && !NOT_ONE_VALUE.test(value)
}

function optional(value: string | string[] | undefined): string {
  return value === undefined ? '' : String(value).trim()
}

function required(name: string, value: string | string[] | undefined): string {
  const text = optional(value)
  if (text === '') throw new AshError('ASH_PROOF_MISSING', `The ${name} header is missing.`)
  return text
}

function digest(name: string, value: string): string {
  if (value === '') return value
  const lowerCase = toDigest(value)
  if (lowerCase === undefined) throw invalid(`${name} must be sent once, as 64 hex digits.`)
  return lowerCase
}
