// Reads the body of a request to the context route. The app's parser for JSON may give bytes, text,
// a stream or a wrapper, or the app may have no such parser.
import { isUtf8 } from 'node:buffer'
import type { Readable } from 'node:stream'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { invalid, type AshError } from '../../core/errors.js'
import { formatOf, type Extras } from '../../core/wire.js'
import { BodyTap, contentTypeOf } from '../../guard/body-tap.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'
import { isObject } from '../../lib/options.js'
import { hasCatchAllParser } from './internals/catch-all-parser.js'
import { hideBody } from './internals/hide-body.js'

const READER = Symbol('fastify-ash.contextBody')

/** Each of the context route's hooks takes the reader of its request one step further. */
export function bodyReaderOf(
  request: FastifyRequest & { [READER]?: ContextBodyReader }
): ContextBodyReader {
  request[READER] ??= new ContextBodyReader(request)
  return request[READER]
}

export function unreadable(): AshError {
  return invalid('The body must be UTF-8 JSON, sent as application/json.')
}

class ContextBodyReader {
  /** The fields of our extensions, once `finish` has taken them out of the body. */
  extras: Extras = {}
  private readonly request: FastifyRequest
  private tap: BodyTap | undefined
  private showBody: (() => void) | undefined

  constructor(request: FastifyRequest) {
    this.request = request
  }

  /** For the last `preParsing` hook. It parses the body itself if the app has no parser for it. */
  begin(payload: Readable): MaybePromise<void> {
    const { request } = this
    if (formatOf(contentTypeOf(request)) !== 'json') return
    this.tap = new BodyTap(payload)
    if (this.tap.missedStart || hasJsonParser(request.server)) return

    return parse(request, this.tap).then(body => {
      request.body = body
      this.showBody = hideBody(request)
    })
  }

  /**
   * For the first `preValidation` hook. It leaves a plain target in `request.body` for the app's
   * schema and hooks. A schema that strips the fields it does not know would undo a `void`.
   */
  finish(): MaybePromise<void> {
    const { request, tap } = this
    this.showBody?.()
    const mustParse = tap !== undefined && !isParsed(request.body)

    return andThen(mustParse ? parse(request, tap) : request.body, body => {
      // A parser puts U+FFFD for a bad byte, which would give a context for another path.
      if (tap !== undefined && !isUtf8(tap.bytes)) throw unreadable()
      const { book, routes, version, void: voiding, resume, ...target } = Object(body) as Extras
      this.extras = { book, routes, version, void: voiding, resume }
      request.body = isObject(body) ? target : body
    })
  }
}

/** Whether the app's parser has given a target, or a list of targets. */
function isParsed(body: unknown): boolean {
  const targets: unknown[] = Array.isArray(body) ? body : [body]
  return targets.every(each => isObject(each) && Object.hasOwn(each, 'path'))
}

async function parse({ body, routeOptions }: FastifyRequest, tap: BodyTap): Promise<unknown> {
  try {
    // The tap hears whatever is read, by this loop or by a parser that is still at work.
    const chunks = tap.stream.iterator({ destroyOnReturn: false }) as AsyncGenerator<unknown, void>
    while (tap.size <= routeOptions.bodyLimit) {
      const { done } = await chunks.next()
      if (done) return JSON.parse(String(tap.missedStart ? body : tap.bytes))
    }
    await chunks.return()
  } catch {
    throw unreadable()
  }
  throw invalid("The body is larger than the context route's bodyLimit.")
}

function hasJsonParser(fastify: FastifyInstance): boolean {
  return fastify.hasContentTypeParser('application/json') || hasCatchAllParser(fastify)
}
