// Checks of the arguments that the public build and verify functions share.
import { checkBinding } from '../binding.js'
import { invalid } from '../errors.js'
import { toDigest } from '../formats.js'
import { validateTimestampFormat } from '../timestamp.js'
import { hashProof } from './digest.js'
import type { Covered } from './message.js'

/** Validates the fields of a proof's message, and puts the body hash in lower case. */
export function checkProofFields(fields: Covered): Covered {
  validateTimestampFormat(fields.timestamp)
  checkBinding(fields.binding)

  const bodyHash = toDigest(fields.bodyHash)
  if (bodyHash === undefined) throw invalid('The body hash must be 64 hex digits.')
  return { ...fields, bodyHash }
}

export function chainHashOf(previousProof: string | null | undefined): string {
  return previousProof ? hashProof(previousProof) : ''
}
