import { proofHeaders } from '../client/sign.js'
import { hashBody, hashProof } from '../core/proof/digest.js'
import type { AshError } from '../core/errors.js'
import { computeProof, proofMatches, proofMessage, usualSpelling } from '../core/proof/message.js'
import { hashScope, sortScope } from '../core/scope/paths.js'
import { validateTimestampFormat } from '../core/timestamp.js'
import { curlLine } from './headers.js'
import { decode, readInput, readSource, splitFields, UsageError, type Flags } from './input.js'
import {
  digestOf,
  fromEnvironment,
  need,
  readBody,
  readKey,
  readRequest,
  type Request
} from './request.js'
import { findSlips } from './slips.js'

export interface Result {
  /** What `--json` prints. */
  data: Record<string, unknown>
  text: string
  failed?: boolean
}

type Command = (operands: string[], flags: Flags) => Promise<Result>

const single = (name: string, value: string): Result => ({ data: { [name]: value }, text: value })
const proofOf = (flags: Flags): string | undefined => flags.proof ?? fromEnvironment('ASH_PROOF')

/** Why a server would refuse the proof, if it would. Freshness is not judged, as a captured request is always old. */
function objectionTo({ secret, covered }: Request, proof: string): string | undefined {
  try {
    validateTimestampFormat(covered.timestamp)
  } catch (error) {
    return (error as AshError).message
  }
  return proofMatches(secret, covered, proof) ? undefined : 'The proof does not match.'
}

export const COMMANDS: Record<string, Command> = {
  async build(operands, flags) {
    const {
      contextId,
      secret,
      covered,
      headers: given
    } = await readRequest(await readInput(operands, flags), flags, false)
    const proof = computeProof(secret, covered)
    const headers = [
      ...given,
      ...Object.entries(proofHeaders(need(contextId, '--context-id'), covered, proof))
    ]
    return {
      data: { proof, headers: Object.fromEntries(headers) },
      text: headers.map(curlLine).join('\n')
    }
  },

  async verify(operands, flags) {
    const proof = digestOf(need(proofOf(flags), '--proof'), 'The proof')
    const objection = objectionTo(
      await readRequest(await readInput(operands, flags), flags, true),
      proof
    )
    if (objection === undefined) return { data: { valid: true }, text: 'valid' }
    return {
      data: { valid: false, reason: objection },
      text: `invalid: ${objection} Run inspect with the same options to see why.`,
      failed: true
    }
  },

  async inspect(operands, flags) {
    const given = proofOf(flags)
    const request = await readRequest(await readInput(operands, flags), flags, given !== undefined)
    const { body, covered, secret } = request
    const message = proofMessage(covered, usualSpelling(covered))
    const data: Result['data'] = {
      binding: covered.binding,
      clientSecret: secret,
      timestamp: covered.timestamp,
      canonicalBody: body.kind === 'bytes' ? '(the exact bytes)' : (body.canonical ?? ''),
      bodyHash: message.slice(`${covered.timestamp}|${covered.binding}|`.length).slice(0, 64),
      scope: sortScope(request.scope),
      scopeHash: covered.scopeHash,
      chainHash: covered.chainHash,
      ...(covered.headersHash !== '' && {
        signedHeaders: request.signedHeaders,
        headersHash: covered.headersHash
      }),
      message,
      proof: computeProof(secret, covered)
    }
    if (given !== undefined) {
      const proof = digestOf(given, 'The proof')
      const objection = objectionTo(request, proof)
      const slips = findSlips(request, proof)
      data.valid = objection === undefined
      if (objection !== undefined)
        data.likelySlip =
          slips.join(' ') ||
          `${objection} No known slip explains it; compare the values above with your own.`
    }
    const text = Object.entries(data).map(([name, value]) =>
      `${name.padEnd(14)}${Array.isArray(value) ? value.join(', ') : String(value)}`.trimEnd()
    )
    return { data, text: text.join('\n'), failed: data.valid === false }
  },

  async derive(operands, flags) {
    if (operands.length > 0) throw new UsageError('derive takes options only.')
    const { nonce, secret } = await readKey(flags)
    need(nonce, '--nonce (or ASH_NONCE)')
    return single('clientSecret', secret)
  },

  async hash([what, ...operands], flags) {
    const input = async (): Promise<Buffer> => (await readInput(operands, flags)) ?? readSource('-')
    const scope = splitFields(flags.scope ?? [])
    switch (what) {
      case 'body':
        return single(
          'hash',
          hashBody(
            readBody(await input(), flags, scope).canonical ?? (scope.length > 0 ? '{}' : '')
          )
        )
      case 'scope': {
        const listed = [...scope, ...operands.filter(operand => operand !== '-')]
        const fields = splitFields(listed.length > 0 ? listed : [decode(await input())])
        return single(
          'hash',
          hashScope(need(fields.length > 0 ? fields : undefined, 'the fields of the scope'))
        )
      }
      case 'proof':
        return single('hash', hashProof(decode(await input()).trim()))
      default:
        throw new UsageError('hash takes body, scope or proof.')
    }
  }
}
