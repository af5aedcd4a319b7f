import { canonicalBody, type BodyKind } from '../client/payload.js'
import { formatOf } from '../core/wire.js'
import { readHeaderFlags } from './headers.js'
import { decodeText, UsageError, type Flags } from './input.js'
import { checkJsonSyntax } from './json-syntax.js'

export interface CliBody {
  kind: BodyKind
  /** The body as it was given, or `undefined` for no body. */
  given: string | Buffer | undefined
  /** The body in the form that is hashed, or `undefined` for no body. */
  canonical: string | Uint8Array | undefined
}

/** `hint` is the context's `body` field. */
export function readCliBody(
  input: Buffer | undefined,
  flags: Flags,
  scope: readonly string[],
  hint?: 'bytes'
): CliBody {
  const kind = chooseKind(flags, hint)
  if (kind === 'bytes' && scope.length > 0) {
    throw new UsageError('A scope cannot go with --bytes or an upload.')
  }

  const given = input === undefined || kind === 'bytes' ? input : decodeBody(input)
  if (given === undefined || given.length === 0) {
    return { kind, given: undefined, canonical: undefined }
  }

  if (typeof given === 'string') checkBodyText(given, kind)
  return { kind, given, canonical: canonicalBody(given, kind, scope) }
}

function chooseKind(flags: Flags, hint: 'bytes' | undefined): BodyKind {
  if (flags.form === true && flags.bytes === true) {
    throw new UsageError('Give --form or --bytes, not both.')
  }

  const format = formatOf(readHeaderFlags(flags).get('content-type') ?? 'application/json')
  if (flags.bytes === true || hint === 'bytes' || format === 'multipart') return 'bytes'
  if (flags.form === true || format === 'form') return 'form'
  return 'json'
}

/** Drops the last newline, which an editor adds and which is no part of a form. */
function decodeBody(input: Buffer): string {
  return decodeText(input).replace(/\r?\n$|\r$/, '')
}

function checkBodyText(text: string, kind: BodyKind): void {
  if (kind === 'json') {
    checkJsonSyntax(text, 'The body')
  } else if (/[\r\n]|^\s|\s$/.test(text)) {
    throw new UsageError(
      'The form has a line break, or a space at one end. Remove it, or write it as %0A or %20.'
    )
  }
}
