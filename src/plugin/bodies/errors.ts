import { AshError, notCanonical } from '../../core/errors.js'

export function unsupported(message: string): AshError {
  return new AshError('ASH_UNSUPPORTED_CONTENT_TYPE', message)
}

export function uncheckable(): AshError {
  return unsupported(
    "The body cannot be checked before the handler runs: the method takes no body, or a hook or parser has begun to read it and left the rest. For such a parser, set body: 'bytes' on the route."
  )
}

export function lookalike(): AshError {
  return notCanonical(
    'An unsigned key differs from a signed one only in case or punctuation. This route gets the text, and some parsers take the two for one. Rename it, or sign it too.'
  )
}
