import type { FastifyReply, FastifyRequest } from 'fastify'
import { hashProof } from '../core/digest.js'
import { AshError } from '../core/errors.js'
import { randomHex } from '../core/random.js'
import { watchSend } from '../guard/refusal.js'
import { andThen, attempt, type MaybePromise } from '../store/contract.js'
import { toStoreError } from '../store/errors.js'
import type { Policy } from './policy.js'
import { linkKey, readLink, writeClaim, writeLink, type LinkRecord } from './records.js'
import type { Settings } from './settings.js'
import type { AshChain } from './types.js'
import type { Stored, Visit } from './visit.js'

function broken (message: string): AshError {
  return new AshError('ASH_CHAIN_BROKEN', message)
}

const linkIsGone = (): AshError => broken('The previous step is unknown, has expired, or has been followed already.')

export function findLink (chainHash: string, policy: Policy, { store }: Settings): MaybePromise<Stored<LinkRecord> | undefined> {
  if (policy.chain !== 'continue') {
    if (chainHash !== '') throw broken('x-ash-chain-hash was sent to a route that does not continue a flow.')
    return undefined
  }
  if (chainHash === '') throw broken('This route continues a flow, so x-ash-chain-hash must name the previous step.')

  const key = linkKey(chainHash)
  return andThen(store.get(key), value => {
    const record = value === undefined ? undefined : readLink(value)
    if (record === undefined) throw linkIsGone()
    if (policy.after?.includes(record.route) === false) throw broken(`This step must come straight after ${policy.after.join(' or ')}.`)
    return { key, value: value!, record }
  })
}

export function checkLinkSubject ({ link }: Visit, sentBy: string): void {
  if (link !== undefined && link.record.subject !== sentBy) throw broken('The previous step belongs to another subject.')
}

/** Claims the previous step's link, if there is one, and starts to watch how this step ends. */
export function beginStep (request: FastifyRequest, reply: FastifyReply, visit: Visit, settings: Settings): MaybePromise<Step | undefined> {
  const { link, route, headers } = visit
  if (route.policy.chain === undefined) return undefined
  if (link === undefined) return new Step(request, reply, visit, settings)

  const claimed = attempt(() => settings.store.swap(link.key, link.value, writeClaim(headers.contextId)), error => {
    // The claim may have landed all the same. The handler will not run, so the link can go back.
    void giveBack(request, visit, settings)
    throw error
  })
  return andThen(claimed, won => {
    if (won === true) return new Step(request, reply, visit, settings)
    // A claim that the client resent after a lost reply finds its own mark.
    void giveBack(request, visit, settings)
    throw linkIsGone()
  })
}

function giveBack (request: FastifyRequest, { link, headers }: Visit, { store }: Settings): MaybePromise<unknown> {
  return link && attempt(() => store.swap(link.key, writeClaim(headers.contextId), link.value), error => logFault(request, 'given back', error))
}

function logFault (request: FastifyRequest, action: string, error: unknown): false {
  request.log.error({ code: 'ASH_INTERNAL_ERROR', cause: toStoreError(error).message }, `A chain link could not be ${action}; its flow may have to start again.`)
  return false
}

/**
 * One step of a flow, from its commit to its answer. The flow moves on only if the handler and the
 * final status both say success, and the link goes back only if both say failure. Anything else may
 * have taken effect, and leaves the link used.
 */
export class Step {
  readonly chain: AshChain
  private readonly request: FastifyRequest
  private readonly reply: FastifyReply
  private readonly visit: Visit
  private readonly settings: Settings
  private answer: { payload: unknown, succeeded: boolean | undefined } | undefined
  private settled: { outcome: MaybePromise<unknown> } | undefined

  constructor (request: FastifyRequest, reply: FastifyReply, visit: Visit, settings: Settings) {
    this.request = request
    this.reply = reply
    this.visit = visit
    this.settings = settings
    const before = visit.link?.record
    this.chain = before === undefined
      ? { id: `flow_${randomHex(16)}`, step: 1, previous: null }
      : { id: before.flowId, step: before.step + 1, previous: before.route }

    // The first send is the handler's own word; a serializer or a hook may fail after it.
    watchSend(reply, payload => { this.answer ??= { payload, succeeded: this.statusOf(payload) < 400 } })
    // A hijacked reply passes no hook. HTTP/2 also emits this for a stream that the client has reset.
    reply.raw.once('finish', () => {
      if (!reply.raw.headersSent) return
      this.answer ??= { payload: undefined, succeeded: reply.raw.statusCode < 400 }
      void this.settle(undefined)
    })
  }

  onError (error: unknown): void {
    if (this.answer === undefined || this.answer.payload !== error) return
    // After a timeout the handler is still running.
    this.answer.succeeded = (Object(error) as { code?: unknown }).code === 'FST_ERR_HANDLER_TIMEOUT' ? undefined : false
  }

  /** Acts once, however often it is called, and never fails: the handler's answer must reach the client. */
  settle (payload: unknown): MaybePromise<unknown> {
    if (this.settled === undefined) {
      const succeeded = this.statusOf(payload) < 400
      const agreed = this.answer?.succeeded === succeeded
      this.settled = { outcome: agreed && (succeeded ? this.record() : giveBack(this.request, this.visit, this.settings)) }
    }
    return this.settled.outcome
  }

  private record (): MaybePromise<unknown> {
    const { request, visit: { headers, context, route }, settings: { store, chainTtlSeconds } } = this
    const link = writeLink({ flowId: this.chain.id, step: this.chain.step, subject: context.record.subject, route: `${request.method} ${route.url}` })
    // Tells a client that had no hint that this was a step.
    this.reply.header('x-ash-step', this.chain.step)
    return attempt(() => store.add(linkKey(hashProof(headers.proof)), link, chainTtlSeconds * 1000), error => logFault(request, 'recorded', error))
  }

  /** Fastify applies the status of a web Response only after the onSend hooks. */
  private statusOf (payload: unknown): number {
    return Object.prototype.toString.call(payload) === '[object Response]' ? (payload as Response).status : this.reply.statusCode
  }
}
