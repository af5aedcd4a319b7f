// The headers and the body of an `inject` call, in the form that the signer needs.
import { PassThrough } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { InjectOptions } from 'fastify'
import { FORM_TYPE } from '../core/wire.js'

export type InjectHeaders = NonNullable<InjectOptions['headers']>

export interface InjectContent {
  body: unknown
  /** The body's type, or `''` if it has none. */
  contentType: string
  /** The caller's headers by lower-case name, with their values as `inject` takes them. */
  headers: InjectHeaders
  /** The same headers as text, without those that are `undefined`. */
  textHeaders: Record<string, string>
}

/** A `FormData` is serialized here, because its bytes are signed. */
export async function readInjectContent(
  givenBody: unknown,
  givenHeaders: InjectOptions['headers']
): Promise<InjectContent> {
  const headers: InjectHeaders = Object.fromEntries(
    Object.entries(givenHeaders ?? {}).map(([name, value]) => [name.toLowerCase(), value])
  )

  let body = givenBody
  if (isFormData(givenBody)) {
    const serialized = new Response(givenBody)
    body = Buffer.from(await serialized.arrayBuffer())
    // As with inject, a FormData's own Content-Type wins, since it holds the boundary.
    Object.assign(headers, Object.fromEntries(serialized.headers))
  }

  const present = Object.entries(headers).filter(([, value]) => value !== undefined)
  const textHeaders = Object.fromEntries(present.map(([name, value]) => [name, String(value)]))
  const contentType = String(headers['content-type'] ?? impliedType(body))
  return { body, contentType, headers, textHeaders }
}

/** Reads through a pipe, because an old-style stream, such as form-data's, cannot be iterated. */
export function readWholeStream(stream: NodeJS.ReadableStream): Promise<Buffer> {
  const sink = new PassThrough()
  stream.on('error', (error: Error) => sink.destroy(error))
  stream.pipe(sink)
  return buffer(sink)
}

/** Goes by the tag, so that any package's `FormData` counts, but for form-data's stream. */
function isFormData(body: unknown): body is FormData {
  const hasTag = Object.prototype.toString.call(body) === '[object FormData]'
  return hasTag && !('pipe' in (body as object))
}

function impliedType(body: unknown): string {
  if (body instanceof URLSearchParams) return FORM_TYPE
  const isJsonValue = typeof body === 'object' && body !== null && !ArrayBuffer.isView(body)
  return isJsonValue ? 'application/json' : ''
}
