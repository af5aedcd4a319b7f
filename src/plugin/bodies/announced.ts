// This file reads what a request's headers say about its body, before any of the body is read.
import type { FastifyRequest } from 'fastify'
import { formatOf } from '../../core/wire.js'
import { contentTypeOf, isCompressed } from '../../guard/body-tap.js'
import type { Policy } from '../routes/policy.js'
import { uncheckable, unsupported } from './errors.js'

/**
 * Refuses a body of a type that cannot be checked, before it is read. Returns whether the body is
 * an upload.
 */
export function checkContentType(request: FastifyRequest, policy: Policy): boolean {
  if (!announcesBody(request)) return mayBeUnannouncedUpload(request, policy)
  if (kindOf(request, policy) !== 'upload') return false

  if (methodTakesNoBody(request) || request.raw.readableDidRead) throw uncheckable()
  return true
}

function announcesBody(request: FastifyRequest): boolean {
  const { headers } = request
  if (Number(headers['content-length']) > 0) return true
  return headers['content-type'] !== undefined && mayStream(request)
}

/** Fastify's `inject` sends a stream with neither a length nor a Transfer-Encoding. */
function mayBeUnannouncedUpload(request: FastifyRequest, policy: Policy): boolean {
  const contentType = request.headers['content-type']
  const isMultipart = contentType !== undefined && formatOf(contentType) === 'multipart'
  const signsWholeBody = policy.fields.length === 0
  return isMultipart && signsWholeBody && mayBeParsed(request)
}

/** Says in which way a request's body is signed, and throws if the route cannot check it. */
export function kindOf(
  request: FastifyRequest,
  policy: Policy
): 'json' | 'form' | 'bytes' | 'upload' {
  const format = formatOf(contentTypeOf(request))

  if (format === 'multipart') {
    if (policy.fields.length > 0) {
      throw unsupported(
        'A multipart body is signed as exact bytes, so it cannot go to a route with a scope. ' +
          'Send JSON, or leave the scope out.'
      )
    }
    return 'upload'
  }
  if (policy.bytes) return 'bytes'

  if (format === 'other') {
    throw unsupported(
      'The body must be JSON, a URL-encoded form or multipart; ' +
        "other types need body: 'bytes' on the route."
    )
  }
  if (format === 'form' && isCompressed(request)) {
    throw unsupported('A compressed form cannot be checked.')
  }
  return format
}

/** Whether Fastify will hand a parser a body that may not be empty. */
export function mayBeParsed(request: FastifyRequest): boolean {
  if (methodTakesNoBody(request)) return false

  const { headers } = request
  if (headers['content-length'] !== undefined) return Number(headers['content-length']) > 0
  return headers['content-type'] !== undefined || headers['transfer-encoding'] !== undefined
}

/** Whether bytes may follow the headers although no length was given. */
export function mayStream({ headers, raw }: FastifyRequest): boolean {
  if (headers['transfer-encoding'] !== undefined) return true
  if (headers['content-length'] !== undefined) return false

  // HTTP/2 has no Transfer-Encoding. Its stream says whether the headers ended the request.
  const http2Stream = (raw as { stream?: { endAfterHeaders: boolean } }).stream
  return http2Stream?.endAfterHeaders === false
}

function methodTakesNoBody({ method }: FastifyRequest): boolean {
  return method === 'GET' || method === 'HEAD' || method === 'TRACE'
}
