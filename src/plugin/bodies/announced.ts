// What a request's headers say about its body, before any of it is read.
import type { FastifyRequest } from 'fastify'
import { formatOf } from '../../core/wire.js'
import { isCompressed } from '../../guard/body-tap.js'
import type { Policy } from '../routes/policy.js'
import { uncheckable, unsupported } from './errors.js'

/** Refuses, before it is read, a body of a type that cannot be checked. Says whether it is an upload. */
export function checkContentType(request: FastifyRequest, policy: Policy): boolean {
  const { 'content-length': length, 'content-type': type } = request.headers
  const announcesBody = Number(length) > 0 || (type !== undefined && mayStream(request))
  // `inject` sends a stream without announcing it.
  if (!announcesBody)
    return (
      type !== undefined &&
      formatOf(type) === 'multipart' &&
      policy.fields.length === 0 &&
      mayBeParsed(request)
    )
  if (kindOf(request, policy) !== 'upload') return false
  if (takesNoBody(request) || request.raw.readableDidRead) throw uncheckable()
  return true
}

export function kindOf(
  request: FastifyRequest,
  policy: Policy
): 'json' | 'form' | 'bytes' | 'upload' {
  const format = formatOf(request.headers['content-type'] ?? '')
  if (format === 'multipart') {
    if (policy.fields.length > 0)
      throw unsupported(
        'A multipart body is signed as exact bytes, so it cannot go to a route with a scope. Send JSON, or leave the scope out.'
      )
    return 'upload'
  }
  if (policy.bytes) return 'bytes'
  if (format === 'other')
    throw unsupported(
      "The body must be JSON, a URL-encoded form or multipart; other types need body: 'bytes' on the route."
    )
  if (format === 'form' && isCompressed(request))
    throw unsupported('A compressed form cannot be checked.')
  return format
}

/** Whether Fastify will hand a parser a body that may not be empty. */
export function mayBeParsed(request: FastifyRequest): boolean {
  const {
    'content-length': length,
    'content-type': type,
    'transfer-encoding': encoding
  } = request.headers
  return (
    !takesNoBody(request) &&
    (length === undefined ? (type ?? encoding) !== undefined : Number(length) > 0)
  )
}

/** Whether bytes may follow with no length given. */
export function mayStream({ headers, raw }: FastifyRequest): boolean {
  return (
    headers['transfer-encoding'] !== undefined ||
    (headers['content-length'] === undefined &&
      (raw as { stream?: { endAfterHeaders: boolean } }).stream?.endAfterHeaders === false)
  )
}

function takesNoBody({ method }: FastifyRequest): boolean {
  return method === 'GET' || method === 'HEAD' || method === 'TRACE'
}
