import { AshError, notCanonical } from '../../core/errors.js'

export function unsupported(message: string): AshError {
  return new AshError('ASH_UNSUPPORTED_CONTENT_TYPE', message)
}

/** The refusal of a body whose bytes cannot all be seen before the handler runs. */
export function uncheckable(): AshError {
  return unsupported(
    'The body cannot be checked before the handler runs: the method takes no body, or a hook or ' +
      'parser has begun to read it and left the rest. ' +
      "For such a parser, set body: 'bytes' on the route."
  )
}

/** The refusal of an unsigned key that some parser would take for a signed one. */
export function lookalikeKey(): AshError {
  return notCanonical(
    'An unsigned key differs from a signed one only in case or punctuation. This route gets the ' +
      'text, and some parsers take the two for one. Rename it, or sign it too.'
  )
}
