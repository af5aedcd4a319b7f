import type { FastifyReply } from 'fastify'
import { wrapSend } from '../../guard/internals/watch-send.js'
import { andThen, isPromise, type MaybePromise } from '../../lib/maybe-promise.js'
import { isClientError } from '../../lib/status.js'
import { afterRelease } from './internals/hold-answer.js'
import { ProxyWatch } from './internals/proxy-watch.js'
import { wrapThen } from './internals/reply-then.js'
import { judgeOutcome, type RunKind } from './judge.js'
import { LateAnswer } from './late-answer.js'
import {
  answerDeclaresDoubt,
  errorDeclaresDoubt,
  headersDeclareDoubt,
  statusOf,
  statusOfError,
  type HandlerEnd,
  type Outcome,
  type RecordEnd
} from './outcome.js'
import { watchRawHead } from './raw-head.js'

/** The first thing that was sent. A serializer or a hook may fail after it. */
interface FirstAnswer {
  payload: unknown
  status: number
  /** `undefined` if the timeout has sent it, and the handler is still running. */
  succeeded: boolean | undefined
}

export interface ObserverOptions {
  kind: RunKind
  /** Whether a timeout has answered already. */
  hasErred: boolean
  recordEnd: RecordEnd
  /** Is called after the last write to the store. */
  onOver: () => void
}

/** Watches how the handler of a call or a step ends. */
export class ResponseObserver {
  /** Set once the answer has reached our onSend hook, or its head has been written. */
  outcome: Outcome | undefined
  /** Whether the answer is the value that the handler has returned, and so is its last word. */
  isAnswerReturned = false
  private readonly reply: FastifyReply
  private readonly kind: RunKind
  private readonly recordEnd: RecordEnd
  private readonly onOver: () => void
  private readonly proxy: ProxyWatch | undefined
  private first: FirstAnswer | undefined
  private recorded: MaybePromise<void> = undefined
  private hasStarted = false
  private isDoubtDeclared = false
  /** Whether the handler waits on its reply, as with `return reply`. */
  private awaitsReply = false
  private late: LateAnswer | undefined
  private lateEnd: HandlerEnd | undefined

  constructor(reply: FastifyReply, { kind, hasErred, recordEnd, onOver }: ObserverOptions) {
    this.reply = reply
    this.kind = kind
    this.recordEnd = recordEnd
    this.onOver = onOver
    this.proxy = ProxyWatch.on(reply)
    this.watchSend()
    this.watchThen()
    watchRawHead(reply, (status, headers) => this.endWithHead(status, headers))
    if (hasErred || reply.sent) void this.end(reply.statusCode)
  }

  /** Runs the handler, and gives what Fastify is to take for its result. */
  runHandler(handler: () => unknown): unknown {
    // Fastify starts the handler even after a hook has answered, if that answer has not left yet.
    if (this.first !== undefined || this.outcome !== undefined) return undefined
    this.hasStarted = true
    const result = handler()
    if (result === this.reply) return result
    if (!isPromise(result)) {
      this.noteResult(result)
      return result
    }

    return Promise.resolve(result).then(
      payload => {
        this.noteResult(payload)
        this.onReturn(payload)
        return payload
      },
      (error: unknown) => {
        this.late?.threw(error)
        throw error
      }
    )
  }

  onError(error: unknown): void {
    this.isDoubtDeclared ||= errorDeclaresDoubt(error)
    // An error is sent before its status is set, so it was first taken for a success.
    const { first } = this
    if (first === undefined || first.payload !== error || isTimeout(error)) return
    first.succeeded = false
    first.status = statusOfError(error, first.status)
  }

  /** Ends with the answer that has reached our onSend hook. Resolves once that is recorded. */
  settle(payload: unknown): MaybePromise<void> {
    this.isDoubtDeclared ||= answerDeclaresDoubt(this.reply, payload)
    return this.end(statusOf(this.reply, payload))
  }

  private noteResult(payload: unknown): void {
    this.isAnswerReturned = payload !== undefined && this.first === undefined
  }

  private onReturn(payload: unknown): void {
    const { reply, late } = this
    if (late !== undefined) {
      // A wait for the reply ends with the timeout's answer, and says nothing of the handler's.
      if (payload !== undefined || !this.awaitsReply) late.answered(payload)
      return
    }
    // Fastify sends no empty answer to a client that has gone, and that client will ask again.
    const isUnanswered = payload === undefined && this.first === undefined && !reply.sent
    if (isUnanswered && hasLostClient(reply)) reply.send()
  }

  private endWithHead(status: number, headers: unknown): MaybePromise<void> {
    this.late?.onTimeoutAnswered(status)
    if (this.outcome !== undefined) return this.recorded
    this.first ??= { payload: undefined, status, succeeded: status < 400 }
    this.isDoubtDeclared ||=
      headersDeclareDoubt(headers) || answerDeclaresDoubt(this.reply, undefined)
    return this.end(status)
  }

  private end(status: number): MaybePromise<void> {
    if (this.outcome !== undefined) return this.recorded
    const outcome = this.judge(status)
    const isDecline = outcome === 'failure' && this.hasWorkBegun && isClientError(status)
    const isProvisional = this.late !== undefined

    this.outcome = outcome
    this.recorded = andThen(this.recordEnd({ outcome, status, isDecline, isProvisional }), () => {})
    if (isProvisional) this.recordLateEnd()
    else void andThen(this.recorded, this.onOver)
    return this.recorded
  }

  private get hasWorkBegun(): boolean {
    return this.hasStarted || this.proxy?.isUsed === true
  }

  private judge(status: number): Outcome {
    return judgeOutcome({
      kind: this.kind,
      status,
      firstAnswerSucceeded: this.first?.succeeded,
      firstStatus: this.first?.status ?? status,
      hasWorkBegun: this.hasWorkBegun,
      isDoubtDeclared: this.isDoubtDeclared,
      hasTimedOut: this.late !== undefined,
      mayServiceHaveActed: this.mayServiceHaveActed(status)
    })
  }

  private mayServiceHaveActed(status: number): boolean {
    return this.proxy?.mayHaveActed(status) === true
  }

  /** Waits for both the timeout's answer and the handler's, which may come in either order. */
  private recordLateEnd(): void {
    const { lateEnd } = this
    if (lateEnd === undefined || this.outcome === undefined) return
    const isDoubtfulFailure =
      lateEnd.outcome === 'failure' && this.mayServiceHaveActed(lateEnd.status)
    const end: HandlerEnd = isDoubtfulFailure
      ? { outcome: 'doubt', status: lateEnd.status }
      : lateEnd
    const recorded = andThen(this.recorded, () => this.recordEnd(end))
    void andThen(recorded, this.onOver)
  }

  private watchSend(): void {
    const { reply } = this
    wrapSend(reply, (send, payload) => {
      const status = statusOf(reply, payload)
      if (!isTimeout(payload)) {
        this.first ??= { payload, status, succeeded: status < 400 }
        return send(payload)
      }
      const late = this.followPastTimeout()
      this.first ??= { payload, status, succeeded: undefined }
      return late === undefined ? send(payload) : late.answerTimeout(() => send(payload))
    })
  }

  /** Gives `undefined` if there is no handler to follow, or it is followed already. */
  private followPastTimeout(): LateAnswer | undefined {
    if (!this.hasStarted || this.outcome !== undefined || this.late !== undefined) return undefined
    try {
      this.late = new LateAnswer(this.reply, end => {
        this.lateEnd = end
        this.recordLateEnd()
      })
    } catch {
      // Fastify's reply has changed. The call then stays in doubt.
      return undefined
    }
    // The handler may have answered in time, and been held up by a slow hook.
    const { first } = this
    if (first?.succeeded === false) this.late.threw(first.payload)
    else if (first !== undefined) this.late.answered(first.payload)
    return this.late
  }

  private watchThen(): void {
    const { reply } = this
    wrapThen(reply, (then, fulfilled, rejected) => {
      this.awaitsReply = true
      // Older Fastify ends the wait of `return reply` when the client leaves. That would pass for
      // an empty answer from a handler that is still at work.
      const fulfilledIfAnswered = (): void => {
        if (this.first !== undefined || reply.sent) fulfilled()
      }
      afterRelease(reply, () => then(fulfilledIfAnswered, rejected))
    })
  }
}

function isTimeout(payload: unknown): boolean {
  return (
    payload instanceof Error && (payload as { code?: unknown }).code === 'FST_ERR_HANDLER_TIMEOUT'
  )
}

function hasLostClient({ request: { raw } }: FastifyReply): boolean {
  return raw.aborted || raw.socket.destroyed
}
