// The request that a command signs or checks, read from the command line.
import { hashBody } from '../core/proof/digest.js'
import { chainHashOf } from '../core/proof/fields.js'
import type { Covered } from '../core/proof/message.js'
import { hashScope } from '../core/scope/paths.js'
import { unixSeconds, validateTimestampFormat } from '../core/timestamp.js'
import { readCliBody, type CliBody } from './body.js'
import { coverHeaders, type HeaderFlags } from './headers.js'
import { readInput, requireDigest, requireValue, splitFields, type Flags } from './input.js'
import { readSigningKey, type SigningKey } from './signing-key.js'

export interface CliRequest extends SigningKey {
  body: CliBody
  headers: HeaderFlags
  /** The names of the headers that the proof covers. */
  signedHeaders: readonly string[]
  scope: readonly string[]
  previousProof: string | undefined
  covered: Covered
}

/** Whether the command makes a new proof, or checks one that it was given. */
type ProofTask = 'sign' | 'check'

export async function readCliRequest(
  operands: string[],
  flags: Flags,
  task: ProofTask
): Promise<CliRequest> {
  const input = await readInput(operands, flags)
  const key = await readSigningKey(flags)
  const { context, binding } = key

  const scope = flags.scope === undefined ? (context.scope ?? []) : splitFields(flags.scope)
  const scopeHash = hashScope(scope)
  const body = readCliBody(input, flags, scope, context.body)
  const previousProof = readPreviousProof(flags)
  const timestamp = readTimestamp(flags.timestamp ?? context.issued_at?.toString(), task)

  const bodyHash = body.canonical === undefined ? undefined : hashBody(body.canonical)
  const chainHash = chainHashOf(previousProof)
  const bodyKind = body.given === undefined ? undefined : body.kind
  const { headers, signedHeaders, headersHash } = coverHeaders(flags, context, bodyKind)

  const covered = { timestamp, binding, bodyHash, scopeHash, chainHash, headersHash }
  return { ...key, headers, signedHeaders, body, scope, previousProof, covered }
}

function readPreviousProof({ 'previous-proof': given }: Flags): string | undefined {
  return given === undefined ? undefined : requireDigest(given, '--previous-proof')
}

function readTimestamp(given: string | undefined, task: ProofTask): string {
  // A malformed timestamp is let through to a check, whose result then explains it.
  if (task === 'check') return requireValue(given, '--timestamp')

  const timestamp = given ?? String(unixSeconds())
  validateTimestampFormat(timestamp)
  return timestamp
}
