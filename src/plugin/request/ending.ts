import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyReply } from 'fastify'
import { hasAnswered, isRedirect } from '../../guard/bypass.js'
import { watchSend } from '../../guard/refusal.js'
import { andThen, type MaybePromise } from '../../lib/maybe-promise.js'

/** Success and failure need the handler and the final status to agree. Anything else may have taken effect. */
export type Outcome = 'success' | 'failure' | 'doubt'

export interface End {
  outcome: Outcome
  status: number
}

/** Watches how a handler's answer ends, and calls `act` once with that. `act` must not fail. */
export class Ending {
  private readonly reply: FastifyReply
  private readonly act: (end: End) => MaybePromise<unknown>
  private answer: { payload: unknown, succeeded: boolean | undefined } | undefined
  private settled: { work: MaybePromise<void> } | undefined
  private isBeforeHandler: boolean

  /** `tellsStart` says whether `mayStart` will be asked. */
  constructor (reply: FastifyReply, isInDoubt: boolean, tellsStart: boolean, act: (end: End) => MaybePromise<unknown>) {
    this.reply = reply
    this.act = act
    this.isBeforeHandler = tellsStart
    if (isInDoubt) this.answer = { payload: undefined, succeeded: undefined }
    // The first send is the handler's own word; a serializer or a hook may fail after it.
    watchSend(reply, payload => { this.answer ??= { payload, succeeded: this.statusOf(payload) < 400 } })
    // A timeout has answered while the store was being asked, so Fastify will not start the handler.
    if (reply.sent) this.settled = { work: andThen(act({ outcome: 'failure', status: reply.statusCode }), () => {}) }
    this.watchThen(reply)

    // A hijacked reply passes no hook. Its head says how it went, and its body may never end.
    this.watchHead(reply.raw)
    // HTTP/2 can send a head without writeHead, and also emits this for a stream that the client has reset.
    reply.raw.once('finish', () => {
      if (hasAnswered(reply)) void this.endHijacked(reply.raw.statusCode)
    })
    // `upgrade` is false where Node serves the request as any other, and unset under injectWS.
    const { headers, upgrade } = reply.request.raw as IncomingMessage & { upgrade?: boolean }
    if (headers.upgrade !== undefined && upgrade !== false) this.watchSocket(reply.raw.socket!)
  }

  /** Fastify would start the handler while a hook's answer waits for the store, if that hook has not returned its reply. */
  mayStart (): boolean {
    this.isBeforeHandler &&= this.answer !== undefined
    return !this.isBeforeHandler
  }

  onError (error: unknown): void {
    if (this.answer === undefined || this.answer.payload !== error) return
    // After a timeout the handler is still running.
    this.answer.succeeded = (Object(error) as { code?: unknown }).code === 'FST_ERR_HANDLER_TIMEOUT' ? undefined : false
  }

  settle (payload: unknown): MaybePromise<void> {
    return this.end(this.statusOf(payload))
  }

  private endHijacked (status: number): MaybePromise<void> {
    this.answer ??= { payload: undefined, succeeded: status < 400 }
    return this.end(status)
  }

  private end (status: number): MaybePromise<void> {
    if (this.settled === undefined) {
      const succeeded = status < 400
      // A hook that sends a visitor to the sign-in page has turned them away.
      const isTurnedAway = this.isBeforeHandler && isRedirect(status)
      const outcome = isTurnedAway ? 'failure' : this.answer?.succeeded !== succeeded ? 'doubt' : succeeded ? 'success' : 'failure'
      this.settled = { work: andThen(this.act({ outcome, status }), () => {}) }
    }
    return this.settled.work
  }

  /** Older Fastify ends the wait of `return reply` when the client leaves, which would pass for an empty answer from a handler that is still at work. */
  private watchThen (reply: FastifyReply): void {
    const then = reply.then.bind(reply)
    const watched: FastifyReply['then'] = (fulfilled, rejected) => then(() => { if (this.answer !== undefined || reply.sent) fulfilled() }, rejected)
    reply.then = watched
  }

  private watchHead (raw: ServerResponse): void {
    const writeHead = raw.writeHead.bind(raw) as (status: number, ...rest: unknown[]) => ServerResponse
    // Named first, for the reason that watchSend gives.
    const watched = (status: number, ...rest: unknown[]): ServerResponse => {
      writeHead(status, ...rest)
      void this.endHijacked(status)
      return raw
    }
    raw.writeHead = watched
  }

  /** A WebSocket server writes its 101, or its refusal, straight to the socket. It is held back until the step is recorded. */
  private watchSocket (socket: Socket): void {
    for (const name of ['write', 'end'] as const) {
      const original = socket[name].bind(socket) as (...args: unknown[]) => never
      socket[name] = (...args: unknown[]) => {
        const status = this.settled ? null : /^HTTP\/1\.1 (101|[2-5]\d\d) /.exec(String(args[0]))
        if (status !== null) {
          socket.cork()
          void andThen(this.endHijacked(Number(status[1])), () => socket.uncork())
        }
        return original(...args)
      }
    }
  }

  /** Fastify applies the status of a web Response only after the onSend hooks. */
  private statusOf (payload: unknown): number {
    return Object.prototype.toString.call(payload) === '[object Response]' ? (payload as Response).status : this.reply.statusCode
  }
}
