import type { BodyKind } from '../client/payload.js'
import { isHeaderName, readHeaderNames } from '../core/extensions/header-names.js'
import { hashHeaders, KEY_HEADER, signedHeaderNames } from '../core/extensions/headers.js'
import { FORM_TYPE, formatOf, type Hints } from '../core/wire.js'
import { UsageError, type Flags } from './input.js'

/** By name in lower case. `undefined` stands for a header that is said to be absent. */
export type Headers = Map<string, string | undefined>

export function readHeaders({ header: lines = [] }: Flags): Headers {
  const headers: Headers = new Map()
  for (const line of lines) {
    const [, name, value] = /^([^:]*)(?::([\t -~]*))?\r?$/.exec(line) ?? ['', '']
    if (!isHeaderName(name))
      throw new UsageError("--header must be 'name: value', on one line and in ASCII.")
    if (headers.has(name.toLowerCase()))
      throw new UsageError('Give each header once; join the values of a list with ", ".')
    headers.set(name.toLowerCase(), value?.trim())
  }
  return headers
}

/** The headers to send, and which of them the proof covers. `kind` is `undefined` for no body. */
export function coverHeaders(
  flags: Flags,
  context: Hints,
  kind: BodyKind | undefined
): { headers: Headers; signedHeaders: readonly string[]; headersHash: string } {
  const headers = readHeaders(flags)
  const hints =
    flags.context === undefined ? { headers: readHeaderNames([...headers.keys()]) } : context
  const isUpload = kind !== undefined && formatOf(headers.get('content-type') ?? '') === 'multipart'
  const signedHeaders = signedHeaderNames(hints, isUpload, headers.get(KEY_HEADER) !== undefined)

  // curl would add these two by itself, and any other that is not given is absent.
  const defaults = new Map([
    ['accept', '*/*'],
    ['content-type', kind === 'json' ? 'application/json' : kind === 'form' ? FORM_TYPE : undefined]
  ])
  for (const [name, value] of defaults) {
    if (signedHeaders.includes(name) && !headers.has(name)) headers.set(name, value)
  }
  return {
    headers,
    signedHeaders,
    headersHash: hashHeaders(signedHeaders, name => headers.get(name))
  }
}

/** A header as `curl -H @-` takes it: `name:` keeps one out, and `name;` sends it empty. */
export function curlLine([name, value]: [string, string | undefined]): string {
  return value === undefined ? `${name}:` : value === '' ? `${name};` : `${name}: ${value}`
}
