// Once `handlerTimeout` has answered for a handler, Fastify throws that handler's own answer away.
// This follows the handler to its end, so that the call does not stay in doubt.
import { AsyncLocalStorage } from 'node:async_hooks'
import type { FastifyReply } from 'fastify'
import { isClientError } from '../../lib/status.js'
import { watchReplyMethod, type ReplyMethod } from './internals/reply-methods.js'
import { makeSpareReply } from './internals/spare-reply.js'
import {
  answerDeclaresDoubt,
  errorDeclaresDoubt,
  statusOf,
  statusOfError,
  type HandlerEnd
} from './outcome.js'

const SETTERS = ['code', 'status', 'header', 'removeHeader', 'type', 'serializer'] as const
const DOUBT: HandlerEnd = { outcome: 'doubt', status: 503 }

export class LateAnswer {
  private readonly reply: FastifyReply
  /** Gets all that the handler sets from the timeout on. */
  private readonly spare: FastifyReply
  private readonly onEnd: (end: HandlerEnd) => void
  /** Tells the calls of the error handler and the hooks from those of the handler. */
  private readonly inTimeoutAnswer = new AsyncLocalStorage<true>()
  private timeoutStatus: number | undefined
  private hasResult = false

  /** `onEnd` is called once at most. */
  constructor(reply: FastifyReply, onEnd: (end: HandlerEnd) => void) {
    this.reply = reply
    this.onEnd = onEnd
    this.spare = makeSpareReply(reply, payload => this.serialized(payload))

    for (const name of SETTERS) {
      this.watch(name, (...args) => (this.spare[name] as ReplyMethod)(...args))
    }
    this.watch('send', payload => this.answered(payload))
    // After either of these two calls, the answer comes from somewhere that cannot be followed.
    this.watch('hijack', () => this.giveUp())
    this.watch('callNotFound', () => this.giveUp())
  }

  /** Runs `send`, which starts the timeout's own answer. */
  answerTimeout(send: () => FastifyReply): FastifyReply {
    return this.inTimeoutAnswer.run(true, send)
  }

  /** Call this when the head of the timeout's answer has been written. */
  onTimeoutAnswered(status: number): void {
    this.timeoutStatus ??= status
    // While an AsyncLocalStorage is enabled, it slows every promise of the process down.
    this.inTimeoutAnswer.disable()
  }

  /** Takes what the handler has sent or returned. */
  answered(payload: unknown): void {
    if (payload instanceof Error) return this.threw(payload)
    if (!this.takeResult()) return
    const { spare } = this
    const status = statusOf(spare, payload)
    if (answerDeclaresDoubt(spare, payload)) return this.onEnd(DOUBT)
    if (status >= 400) return this.onEnd(failureOrDoubt(status))
    try {
      spare.send(payload)
    } catch {
      // The handler's own serializer has thrown.
      this.onEnd(DOUBT)
    }
  }

  threw(error: unknown): void {
    if (!this.takeResult()) return
    const { spare } = this
    if (errorDeclaresDoubt(error) || answerDeclaresDoubt(spare, undefined)) return this.onEnd(DOUBT)
    this.onEnd(failureOrDoubt(statusOfError(error, spare.statusCode)))
  }

  /** Says whether this is the handler's first result. */
  private takeResult(): boolean {
    if (this.hasResult) return false
    this.hasResult = true
    // The handler may have set its status on `reply.raw`.
    const { statusCode } = this.reply
    const hasOwnStatus = this.timeoutStatus !== undefined && statusCode !== this.timeoutStatus
    if (hasOwnStatus) this.spare.raw.statusCode = statusCode
    return true
  }

  private giveUp(): void {
    if (this.takeResult()) this.onEnd(DOUBT)
  }

  private serialized(payload: unknown): void {
    const { spare } = this
    const status = statusOf(spare, payload)
    // With a status of 400 or more, a serializer or a hook has failed after the handler's success.
    if (status >= 400) return this.onEnd(DOUBT)
    this.onEnd({ outcome: 'success', status, lateAnswer: { reply: spare, payload } })
  }

  /** Passes the handler's calls of one method of the real reply on to `listener` too. */
  private watch(name: keyof FastifyReply, listener: ReplyMethod): void {
    watchReplyMethod(this.reply, name, args => {
      if (this.reply.sent) {
        listener(...args)
      } else if (this.inTimeoutAnswer.getStore() === undefined) {
        // The timeout's answer is still being made, so this call may belong to either answer.
        this.giveUp()
      }
    })
  }
}

/** Only a 4xx is a failure. The timeout aborts `request.signal`, which may cut work off halfway. */
function failureOrDoubt(status: number): HandlerEnd {
  return isClientError(status) ? { outcome: 'failure', status, isDecline: true } : DOUBT
}
