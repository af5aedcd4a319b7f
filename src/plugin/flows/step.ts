import type { FastifyReply, FastifyRequest } from 'fastify'
import { hashProof } from '../../core/proof/digest.js'
import { randomHex } from '../../core/random.js'
import { andThen, attempt, isPromise, type MaybePromise } from '../../lib/maybe-promise.js'
import { toStoreError } from '../../store/errors.js'
import type { Act } from '../outcomes/ending.js'
import type { Visit } from '../pipeline/state.js'
import type { AshChain } from '../types.js'
import { broken } from './links.js'
import { linkKey, ownerKey, writeClaim, writeLink, writeOwner } from './record.js'

/** What a committed request holds until its answer ends. */
export interface Step {
  chain: AshChain | null
  end: Act
}

/** Claims the previous step's link, if there is one. */
export function beginStep(visit: Visit): MaybePromise<Step | undefined> {
  const { link, route, headers, settings } = visit
  if (route.policy.chain === undefined) return undefined
  if (link === undefined)
    return stepOf(visit, { id: `flow_${randomHex(16)}`, step: 1, previous: null })

  // A claim may have landed though its reply was lost, or was resent and found its own mark. The handler will not run, so the link can go back.
  const undo = (error: unknown): MaybePromise<never> =>
    andThen(giveBack(visit), () => {
      throw error
    })
  return andThen(
    attempt(() => settings.store.swap(link.key, link.value, writeClaim(headers.contextId)), undo),
    won => {
      const { flowId, step, route: previous } = link.record!
      return won === true
        ? stepOf(visit, { id: flowId, step: step + 1, previous })
        : undo(broken('followed'))
    }
  )
}

/** Tells the client that an answer below 400 has neither moved its flow on nor ended its call, unless it is a replay, which names its link. */
export function keepPlace(reply: FastifyReply): void {
  if (reply.statusCode < 400 && !reply.hasHeader('x-ash-link'))
    reply.header('x-ash-link', 'unchanged')
}

/** The flow moves on after a success, and the link goes back after a failure. Doubt leaves it used. */
function stepOf(visit: Visit, chain: AshChain): Step {
  return {
    chain: { ...chain },
    end({ outcome }) {
      if (outcome === 'success') return record(visit, chain)
      keepPlace(visit.reply)
      if (outcome === 'failure') return giveBack(visit)
    }
  }
}

function record(
  { request, reply, route, headers, context, settings }: Visit,
  { id, step }: AshChain
): MaybePromise<unknown> {
  const { store, chainTtlSeconds } = settings
  const { subject } = context!
  const hash = hashProof(headers.proof)
  const link = writeLink({ flowId: id, step, subject, route: `${request.method} ${route.url}` })
  // Tells the client its place, whatever becomes of the status.
  reply.header('x-ash-step', step)

  const add = (key: string, value: string, expendable?: boolean): MaybePromise<boolean> =>
    attempt(
      () => store.add(key, value, chainTtlSeconds * 1000, expendable),
      error => logFault(request, 'recorded', error)
    )
  const linked = add(linkKey(hash), link)
  const owned =
    settings.subject !== undefined &&
    linked !== false &&
    add(ownerKey(hash), writeOwner(subject), true)
  return isPromise(owned) ? Promise.all([linked, owned]) : linked
}

function giveBack({ request, link, headers, settings }: Visit): MaybePromise<unknown> {
  return (
    link &&
    attempt(
      () => settings.store.swap(link.key, writeClaim(headers.contextId), link.value),
      error => logFault(request, 'given back', error)
    )
  )
}

function logFault(request: FastifyRequest, action: string, error: unknown): false {
  request.log.error(
    { code: 'ASH_INTERNAL_ERROR', cause: toStoreError(error).message },
    `A chain link could not be ${action}; its flow may have to start again.`
  )
  return false
}
