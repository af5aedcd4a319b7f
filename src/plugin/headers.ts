import type { IncomingHttpHeaders } from 'node:http'
import { MAX_HEADER_VALUE_LENGTH } from '../core/constants.js'
import { AshError, invalid } from '../core/errors.js'
import { isContextId, isDigits, toDigest } from '../core/formats.js'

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

export function readHeaders (headers: IncomingHttpHeaders): AshHeaders {
  const contextId = present('x-ash-context-id', headers['x-ash-context-id'])
  const timestamp = present('x-ash-ts', headers['x-ash-ts'])
  const proof = present('x-ash-proof', headers['x-ash-proof'])

  if (!isContextId(contextId)) throw invalid('x-ash-context-id must be sent once, as 1 to 256 ASCII letters, digits, "_", "-" or ".".')
  if (!isDigits(timestamp) && (timestamp.length > MAX_HEADER_VALUE_LENGTH || NOT_ONE_VALUE.test(timestamp))) {
    throw invalid('x-ash-ts must be sent once, in at most 4,096 bytes and with no control characters.')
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

function text (value: string | string[] | undefined): string {
  return value === undefined ? '' : String(value).trim()
}

function present (name: string, value: string | string[] | undefined): string {
  const trimmed = text(value)
  if (trimmed === '') throw new AshError('ASH_PROOF_MISSING', `The ${name} header is missing.`)
  return trimmed
}

function digest (name: string, value: string): string {
  if (value === '') return value
  const lowerCase = toDigest(value)
  if (lowerCase === undefined) throw invalid(`${name} must be sent once, as 64 hex digits.`)
  return lowerCase
}
