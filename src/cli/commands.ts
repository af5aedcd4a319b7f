import { proofHeaders } from '../client/sign.js'
import type { AshError } from '../core/errors.js'
import { hashBody, hashProof } from '../core/proof/digest.js'
import { computeProof, proofMatches, proofMessage, usualSpelling } from '../core/proof/message.js'
import { hashScope, sortScope } from '../core/scope/paths.js'
import { validateTimestampFormat } from '../core/timestamp.js'
import { readCliBody } from './body.js'
import { curlLine } from './headers.js'
import {
  decodeText,
  fromEnvironment,
  readInput,
  readSource,
  requireDigest,
  requireValue,
  splitFields,
  UsageError,
  type Flags
} from './input.js'
import { readCliRequest, type CliRequest } from './request.js'
import { readSigningKey } from './signing-key.js'
import { findSlips } from './slips.js'

export interface CommandOutput {
  /** What is printed with `--json`. */
  data: Record<string, unknown>
  /** What is printed without it. */
  text: string
  /** Whether a proof did not verify. */
  failed?: boolean
}

type CliCommand = (operands: string[], flags: Flags) => Promise<CommandOutput>

export const COMMANDS: Record<string, CliCommand> = { build, verify, inspect, derive, hash }

async function build(operands: string[], flags: Flags): Promise<CommandOutput> {
  const request = await readCliRequest(operands, flags, 'sign')
  const proof = computeProof(request.secret, request.covered)
  const contextId = requireValue(request.contextId, '--context-id')

  const ashHeaders = proofHeaders(contextId, request.covered, proof)
  const headers = [...request.headers, ...Object.entries(ashHeaders)]
  return {
    data: { proof, headers: Object.fromEntries(headers) },
    text: headers.map(curlLine).join('\n')
  }
}

async function verify(operands: string[], flags: Flags): Promise<CommandOutput> {
  const proof = requireDigest(requireValue(givenProof(flags), '--proof'), 'The proof')
  const request = await readCliRequest(operands, flags, 'check')

  const reason = refusalReason(request, proof)
  if (reason === undefined) return { data: { valid: true }, text: 'valid' }
  return {
    data: { valid: false, reason },
    text: `invalid: ${reason} Run inspect with the same options to see why.`,
    failed: true
  }
}

async function inspect(operands: string[], flags: Flags): Promise<CommandOutput> {
  const given = givenProof(flags)
  const request = await readCliRequest(operands, flags, given === undefined ? 'sign' : 'check')
  const data = intermediateValues(request)

  if (given !== undefined) {
    const proof = requireDigest(given, 'The proof')
    const reason = refusalReason(request, proof)
    data.valid = reason === undefined
    if (reason !== undefined) data.likelySlip = explainRefusal(request, proof, reason)
  }

  const text = Object.entries(data).map(formatRow).join('\n')
  return { data, text, failed: data.valid === false }
}

async function derive(operands: string[], flags: Flags): Promise<CommandOutput> {
  if (operands.length > 0) throw new UsageError('derive takes options only.')

  const { nonce, secret } = await readSigningKey(flags)
  requireValue(nonce, '--nonce (or ASH_NONCE)')
  return singleValue('clientSecret', secret)
}

async function hash([what, ...operands]: string[], flags: Flags): Promise<CommandOutput> {
  const scope = splitFields(flags.scope ?? [])

  switch (what) {
    case 'body': {
      const { canonical } = readCliBody(await readInputOrStdin(operands, flags), flags, scope)
      const noBody = scope.length > 0 ? '{}' : ''
      return singleValue('hash', hashBody(canonical ?? noBody))
    }
    case 'scope': {
      const lists = [...scope, ...operands.filter(operand => operand !== '-')]
      if (lists.length === 0) lists.push(decodeText(await readInputOrStdin(operands, flags)))
      const fields = splitFields(lists)
      if (fields.length === 0) throw new UsageError('Missing the fields of the scope.')
      return singleValue('hash', hashScope(fields))
    }
    case 'proof': {
      const proof = decodeText(await readInputOrStdin(operands, flags)).trim()
      return singleValue('hash', hashProof(proof))
    }
    default:
      throw new UsageError('hash takes body, scope or proof.')
  }
}

async function readInputOrStdin(operands: string[], flags: Flags): Promise<Buffer> {
  return (await readInput(operands, flags)) ?? readSource('-')
}

function givenProof(flags: Flags): string | undefined {
  return flags.proof ?? fromEnvironment('ASH_PROOF')
}

/** Why a server would refuse the proof, if it would. Age is ignored: a captured request is old. */
function refusalReason({ secret, covered }: CliRequest, proof: string): string | undefined {
  try {
    validateTimestampFormat(covered.timestamp)
  } catch (error) {
    return (error as AshError).message
  }
  return proofMatches(secret, covered, proof) ? undefined : 'The proof does not match.'
}

function explainRefusal(request: CliRequest, proof: string, reason: string): string {
  const slips = findSlips(request, proof)
  if (slips.length > 0) return slips.join(' ')
  return `${reason} No known slip explains it; compare the values above with your own.`
}

/** Each value on the way to a request's proof, in the order in which `inspect` prints them. */
function intermediateValues(request: CliRequest): Record<string, unknown> {
  const { body, covered, secret, signedHeaders } = request
  const { timestamp, binding, scopeHash, chainHash, headersHash } = covered
  const message = proofMessage(covered, usualSpelling(covered))
  // The body's hash is read from the message, because its form decides how no body is hashed.
  const bodyHashAt = `${timestamp}|${binding}|`.length

  return {
    binding,
    clientSecret: secret,
    timestamp,
    canonicalBody: body.kind === 'bytes' ? '(the exact bytes)' : (body.canonical ?? ''),
    bodyHash: message.slice(bodyHashAt, bodyHashAt + 64),
    scope: sortScope(request.scope),
    scopeHash,
    chainHash,
    ...(headersHash === '' ? {} : { signedHeaders, headersHash }),
    message,
    proof: computeProof(secret, covered)
  }
}

function formatRow([name, value]: [string, unknown]): string {
  const text = Array.isArray(value) ? value.join(', ') : String(value)
  return `${name.padEnd(14)}${text}`.trimEnd()
}

function singleValue(name: string, value: string): CommandOutput {
  return { data: { [name]: value }, text: value }
}
