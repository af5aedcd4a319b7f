import type { IncomingHttpHeaders } from 'node:http'
import type { FastifyRequest } from 'fastify'
import { MAX_HEADER_VALUE_LENGTH } from '../../core/constants.js'
import { AshError, invalid } from '../../core/errors.js'
import { hashHeaders, KEY_HEADER, signedHeaderNames } from '../../core/extensions/headers.js'
import { isContextId, isDigits, toDigest } from '../../core/formats.js'
import type { Hints } from '../../core/wire.js'

/** Well-formed, with hex in lower case. An optional header that is absent or blank is `''`. */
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
  const contextId = present('x-ash-context-id', headers['x-ash-context-id'])
  const timestamp = present('x-ash-ts', headers['x-ash-ts'])
  const proof = present('x-ash-proof', headers['x-ash-proof'])

  if (!isContextId(contextId))
    throw invalid(
      'x-ash-context-id must be sent once, as 1 to 256 ASCII letters, digits, "_", "-" or ".".'
    )
  if (
    !isDigits(timestamp) &&
    (timestamp.length > MAX_HEADER_VALUE_LENGTH || NOT_ONE_VALUE.test(timestamp))
  ) {
    throw invalid(
      'x-ash-ts must be sent once, in at most 4,096 bytes and with no control characters.'
    )
  }
  return {
    contextId,
    timestamp,
    proof: digest('x-ash-proof', proof),
    chainHash: digest('x-ash-chain-hash', text(headers['x-ash-chain-hash'])),
    scopeHash: digest('x-ash-scope-hash', text(headers['x-ash-scope-hash'])),
    bodyHash: digest('x-ash-body-hash', text(headers['x-ash-body-hash']))
  }
}

/** The digest of the headers that the proof covers, as the handler reads them; `''` if it covers none. */
export function digestSignedHeaders(
  { headers, raw }: FastifyRequest,
  hints: Hints,
  isUpload: boolean
): string {
  if (hints.headers === undefined && hints.idempotent === undefined && !isUpload) return ''
  const names = signedHeaderNames(hints, isUpload, headers[KEY_HEADER] !== undefined)
  // Node joins some repeated headers and keeps only the first of others, while rawHeaders and a proxy's upstream see them all.
  // The request that injectWS makes has no such list.
  const sent = (raw.rawHeaders ?? [])
    .filter((_, at) => at % 2 === 0)
    .map(name => name.toLowerCase())
  // A proxy drops the headers that Connection names.
  const dropped = String(headers.connection)
    .toLowerCase()
    .split(',')
    .map(name => name.trim())
  const spoilt = names.find(
    name => sent.indexOf(name) !== sent.lastIndexOf(name) || dropped.includes(name)
  )
  if (spoilt !== undefined)
    throw new AshError(
      'ASH_PROOF_INVALID',
      `The signed header ${spoilt} must be sent once, and not be named in Connection.`
    )
  return hashHeaders(names, name =>
    Object.hasOwn(headers, name) ? headers[name]?.toString() : undefined
  )
}

function text(value: string | string[] | undefined): string {
  return value === undefined ? '' : String(value).trim()
}

function present(name: string, value: string | string[] | undefined): string {
  const trimmed = text(value)
  if (trimmed === '') throw new AshError('ASH_PROOF_MISSING', `The ${name} header is missing.`)
  return trimmed
}

function digest(name: string, value: string): string {
  if (value === '') return value
  const lowerCase = toDigest(value)
  if (lowerCase === undefined) throw invalid(`${name} must be sent once, as 64 hex digits.`)
  return lowerCase
}
