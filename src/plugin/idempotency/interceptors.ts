// Keeping a handler's answer, and giving it again.
import type { FastifyReply } from 'fastify'
import { setOwn } from '../../core/scope/extract.js'
import { MAX_KEPT_BYTES } from '../../core/wire.js'
import { decompress } from '../decompress.js'
import { removeHeader, type HandlerEnd } from '../outcomes/outcome.js'
import type { KeptAnswer } from './record.js'

// A cookie is for one response alone, and the other headers here are set anew for each response.
export const NEVER_KEPT =
  /^(?:set-cookie2?|content-length|transfer-encoding|connection|keep-alive|date|trailer|x-ash-.*)$/

/** Stands between Fastify and a route's handler, for one request. */
export interface HandlerInterceptor {
  /** Runs `handler`, or answers in its place. */
  handle: (handler: () => unknown) => unknown
  /** Sees the serialized payload before the app's onSend hooks, and gives what they get. */
  beforeHooks: (payload: unknown) => unknown
}

/** Runs the handler, and notes its answer as it was before any onSend hook. */
export class ResponseRecorder implements HandlerInterceptor {
  /** Unset if the handler has given no answer that can be kept. */
  private answer: KeptAnswer | undefined
  private readonly reply: FastifyReply
  /** The headers that hooks had set when the handler started. */
  private before: KeptAnswer['headers'] = {}
  private awaitsAnswer = false
  private readonly recover: (() => unknown) | undefined

  /** `recover` runs in the handler's place, if it is given. */
  constructor(reply: FastifyReply, recover?: () => unknown) {
    this.reply = reply
    this.recover = recover
  }

  handle(handler: () => unknown): unknown {
    this.before = headersAsText(this.reply)
    this.awaitsAnswer = true
    return (this.recover ?? handler)()
  }

  beforeHooks(payload: unknown): unknown {
    if (this.awaitsAnswer) this.keep(this.reply, payload)
    return payload
  }

  /** The answer to keep for this end of the handler. A late end brings its own. */
  answerAt({ lateAnswer }: HandlerEnd): KeptAnswer | undefined {
    if (lateAnswer !== undefined) this.keep(lateAnswer.reply, lateAnswer.payload)
    return this.answer
  }

  /** Takes all that the handler has set off the reply, so that another answer can be given. */
  resetReply(): void {
    const { reply } = this
    for (const name of Object.keys(reply.getHeaders())) removeHeader(reply, name)
    reply.headers(this.before).serializer(String)
  }

  /** `reply` has the answer's status and headers, and `payload` is its serialized body. */
  private keep(reply: FastifyReply, payload: unknown): void {
    this.awaitsAnswer = false
    const own = headersAsText(reply, (name, value) => {
      return !NEVER_KEPT.test(name) && String(value) !== String(this.before[name])
    })
    this.answer = toKept(reply.statusCode, own, payload)
  }
}

/**
 * Gives a kept answer in place of the handler. The app's onSend hooks get it as they did before.
 */
export class ResponseReplayer implements HandlerInterceptor {
  private readonly reply: FastifyReply
  private readonly answer: KeptAnswer
  private readonly marks: Record<string, string>
  private body: Buffer | undefined

  constructor(reply: FastifyReply, answer: KeptAnswer, marks: Record<string, string>) {
    this.reply = reply
    this.answer = answer
    this.marks = marks
  }

  handle(): void {
    const { status, headers, body } = this.answer
    // The body is sent as bytes, which no serializer touches.
    this.body = body === undefined ? undefined : Buffer.from(body, 'base64')
    this.reply
      .code(status)
      .headers({ ...headers, ...this.marks })
      .send(this.body)
  }

  beforeHooks(payload: unknown): unknown {
    return this.answer.isText && payload === this.body ? this.body?.toString() : payload
  }
}

function headersAsText(
  reply: FastifyReply,
  isWanted: (name: string, value: unknown) => boolean = () => true
): KeptAnswer['headers'] {
  const headers = reply.getHeaders()
  const texts: KeptAnswer['headers'] = {}
  for (const name of Object.keys(headers)) {
    const value = headers[name]
    if (!isWanted(name, value)) continue
    setOwn(texts, name, Array.isArray(value) ? value.map(String) : String(value))
  }
  return texts
}

function toKept(
  status: number,
  headers: KeptAnswer['headers'],
  payload: unknown
): KeptAnswer | undefined {
  if (payload === undefined || payload === null) return { status, headers, isText: false }
  const isInMemory = typeof payload === 'string' || Buffer.isBuffer(payload)
  if (!isInMemory || Buffer.byteLength(payload) > MAX_KEPT_BYTES) return undefined

  const bytes = Buffer.from(payload)
  const isText = typeof payload === 'string'
  // The handler may have compressed the body for this request alone, as `reply.compress` does.
  const encoding = headers['content-encoding']
  const plain = encoding === undefined ? undefined : decompress(bytes, encoding, MAX_KEPT_BYTES)
  if (plain !== undefined) delete headers['content-encoding']
  return { status, headers, body: (plain ?? bytes).toString('base64'), isText }
}
