import type { BodyKind } from '../client/payload.js'
import { isHeaderName, readHeaderNames } from '../core/extensions/header-names.js'
import { hashHeaders, KEY_HEADER, signedHeaderNames } from '../core/extensions/headers.js'
import { FORM_TYPE, formatOf, type Hints } from '../core/wire.js'
import { UsageError, type Flags } from './input.js'

/** Headers by lower-case name. `undefined` stands for a header that is said to be absent. */
export type HeaderFlags = Map<string, string | undefined>

/** A name, and then a colon and a value in printable ASCII, unless the header is absent. */
const HEADER_LINE = /^([^:]*)(?::([\t -~]*))?\r?$/

const CONTENT_TYPES = { json: 'application/json', form: FORM_TYPE, bytes: undefined }

export function readHeaderFlags({ header: lines = [] }: Flags): HeaderFlags {
  const headers: HeaderFlags = new Map()
  for (const line of lines) {
    const match = HEADER_LINE.exec(line)
    if (match === null || !isHeaderName(match[1])) {
      throw new UsageError("--header must be 'name: value', on one line and in ASCII.")
    }

    const name = match[1].toLowerCase()
    if (headers.has(name)) {
      throw new UsageError('Give each header once; join the values of a list with ", ".')
    }
    headers.set(name, match[2]?.trim())
  }
  return headers
}

/** The headers to send, and which of them the proof covers. `kind` is `undefined` for no body. */
export function coverHeaders(
  flags: Flags,
  context: Hints,
  kind: BodyKind | undefined
): { headers: HeaderFlags; signedHeaders: readonly string[]; headersHash: string } {
  const headers = readHeaderFlags(flags)
  // With no context to name the signed headers, all those that are given are signed.
  const hints =
    flags.context === undefined ? { headers: readHeaderNames([...headers.keys()]) } : context
  const isUpload = kind !== undefined && formatOf(headers.get('content-type') ?? '') === 'multipart'
  const hasKey = headers.get(KEY_HEADER) !== undefined
  const signedHeaders = signedHeaderNames(hints, isUpload, hasKey)

  // curl would add these two headers by itself. Any other that is not given is signed as absent.
  const defaults = { accept: '*/*', 'content-type': kind && CONTENT_TYPES[kind] }
  for (const [name, value] of Object.entries(defaults)) {
    if (signedHeaders.includes(name) && !headers.has(name)) headers.set(name, value)
  }

  const headersHash = hashHeaders(signedHeaders, name => headers.get(name))
  return { headers, signedHeaders, headersHash }
}

/** A header as `curl -H @-` takes it: `name:` keeps one out, and `name;` sends it empty. */
export function curlLine([name, value]: [string, string | undefined]): string {
  if (value === undefined) return `${name}:`
  if (value === '') return `${name};`
  return `${name}: ${value}`
}
