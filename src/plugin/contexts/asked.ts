// The context route's body. The app's parser for JSON may give bytes, text, a stream or a wrapper, or there may be none.
import type { Readable } from 'node:stream'
import type { FastifyRequest } from 'fastify'
import { invalid, type AshError } from '../../core/errors.js'
import { formatOf, type Extras } from '../../core/wire.js'
import { BodyTap } from '../../guard/body-tap.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { isObject } from '../../lib/options.js'

const READING = Symbol('fastify-ash.asked')
const CONTENT_HEADERS = ['content-type', 'content-length', 'transfer-encoding']

type Request = FastifyRequest & {
  [READING]?: { tap?: BodyTap; headers?: FastifyRequest['headers']; extras?: Extras }
}

export function unreadable(): AshError {
  return invalid('The body must be UTF-8 JSON, sent as application/json.')
}

/** For the last `preParsing` hook. */
export function watchBody(request: Request, payload: Readable): MaybePromise<void> {
  const { headers, server } = request
  const reading: Request[typeof READING] = (request[READING] = {})
  if (formatOf(headers['content-type'] ?? '') !== 'json') return
  reading.tap = new BodyTap(payload)
  // The parser for '*' is filed under the empty name.
  if (
    reading.tap.late ||
    server.hasContentTypeParser('application/json') ||
    server.hasContentTypeParser('')
  )
    return

  return parse(request, reading.tap).then(body => {
    request.body = body
    // Fastify looks for no parser where it sees no body.
    reading.headers = headers
    request.headers = {
      ...headers,
      ...Object.fromEntries(CONTENT_HEADERS.map(name => [name, undefined]))
    }
  })
}

/** For the first `preValidation` hook. The app's schema and hooks get a plain target: one that strips what it does not know would undo a `void`. */
export function readAsked(request: Request): MaybePromise<void> {
  const reading = request[READING]!
  const { tap, headers } = reading
  if (headers !== undefined) request.headers = headers
  const isParsed = [request.body]
    .flat()
    .every(each => isObject(each) && Object.hasOwn(each, 'path'))

  return andThen(isParsed || tap === undefined ? request.body : parse(request, tap), body => {
    const { book, routes, version, void: voiding, ...target } = Object(body) as Extras
    reading.extras = { book, routes, version, void: voiding }
    request.body = isObject(body) ? target : body
  })
}

export function extrasOf(request: Request): Extras {
  return request[READING]!.extras!
}

async function parse({ body, routeOptions }: FastifyRequest, tap: BodyTap): Promise<unknown> {
  try {
    // The tap hears whatever is read, by us or by a parser that is still at it.
    const chunks = tap.stream.iterator({ destroyOnReturn: false })
    while (tap.size <= routeOptions.bodyLimit) {
      if ((await chunks.next()).done) return JSON.parse(String(tap.late ? body : tap.bytes))
    }
    await chunks.return!()
  } catch {
    throw unreadable()
  }
  throw invalid("The body is larger than the context route's bodyLimit.")
}
