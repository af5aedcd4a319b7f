// Answers a client that asks where its flow stands, and what has become of its last call.
import type { FastifyBaseLogger } from 'fastify'
import { invalid } from '../../core/errors.js'
import {
  flowIdOf,
  keyOfSeed,
  MAX_FLOW_SECRETS,
  type CallStanding,
  type ResumeAnswer,
  type ResumeQuestion
} from '../../core/extensions/resume.js'
import { isDigest } from '../../core/formats.js'
import type { Voiding } from '../../core/wire.js'
import { isObject } from '../../lib/options.js'
import { callResumedBy, type ResumedCall } from '../contexts/resuming.js'
import { lookUpLink, readStoredLink } from '../flows/links.js'
import type { FoundLink } from '../flows/record.js'
import { findNewestLink } from '../flows/standing.js'
import { finishSuccess } from '../idempotency/endings.js'
import { parseKey } from '../idempotency/key.js'
import { findHolder } from '../idempotency/lookup.js'
import { hashCall } from '../idempotency/record.js'
import { CallSlot } from '../idempotency/slot.js'
import type { FlowSteps } from '../routes/flow-steps.js'
import type { Settings } from '../settings.js'

/** Who asks, and what an answer needs of the plugin. */
export interface Asker {
  /** The fingerprint of the asker's subject. */
  subject: string
  steps: FlowSteps
  settings: Settings
  log: FastifyBaseLogger
}

export interface Resumption {
  answer: ResumeAnswer
  /** The hash of the call that was asked about, if the asker may repeat it. */
  repeatable: string | undefined
}

interface FoundStanding {
  standing: CallStanding
  hash?: string
}

/** Checks the question's form. A key is given back without its quotes. */
export function readQuestion(asked: unknown): ResumeQuestion {
  const { secrets, link, seed, call } = Object(asked) as Partial<ResumeQuestion>
  const hasSecrets = Array.isArray(secrets) && secrets.length <= MAX_FLOW_SECRETS
  const isCall = isObject(call) && typeof call.key === 'string' && isOptionalText(call.owner)
  if (
    !hasSecrets ||
    !secrets.every(isDigest) ||
    ![link, seed].every(value => value === undefined || isDigest(value)) ||
    (call !== undefined && !isCall)
  ) {
    throw invalid(
      '"resume" must be { "secrets", "link", "seed", "call" }, with 16 secrets at most.'
    )
  }
  return {
    secrets: secrets.map(secret => secret.toLowerCase()),
    link: link?.toLowerCase(),
    seed: seed?.toLowerCase(),
    call: call && { key: parseKey(call.key), owner: call.owner }
  }
}

function isOptionalText(value: unknown): boolean {
  return value === undefined || typeof value === 'string'
}

/**
 * A client may start a call whose last try it has voided. This gives the count of declines that the
 * call must still have then. A try that was itself made to resume hands its count on.
 */
export async function limitFirstRun(
  { call }: ResumeQuestion,
  voiding: unknown,
  { subject, settings }: Asker
): Promise<ResumedCall | undefined> {
  if (call === undefined || voiding === undefined) return undefined
  const slot = new CallSlot(hashCall(subject, call.key), settings)
  // `Contexts.void` has yet to check the form of this field.
  const { context_id: id } = Object(voiding) as Partial<Voiding>
  const earlier = typeof id === 'string' ? callResumedBy(id) : undefined
  return { hash: slot.hash, declines: earlier?.declines ?? (await slot.declines.read()) ?? 0 }
}

/** The call is looked up first, so that the flow is never older than what is said of the call. */
export async function resume(question: ResumeQuestion, asker: Asker): Promise<Resumption> {
  const flowIds = await findOwnFlowIds(question, asker)
  const call = question.call && (await findCallStanding(question.call, flowIds, asker))
  const flow = await findFlowStanding(flowIds, question.link, asker)
  return { answer: { flow, call: call?.standing }, repeatable: call?.hash }
}

/** The ids of the flows whose secret the asker has shown. */
async function findOwnFlowIds(
  { secrets, link, seed }: ResumeQuestion,
  { subject, settings }: Asker
): Promise<string[]> {
  const flowIds = secrets.map(flowIdOf)
  if (link === undefined || seed === undefined) return flowIds

  // The seed counts only for the asker's own link. Once a key has expired, anyone may have used it.
  const flowId = (await readStoredLink(link, settings))?.record?.flowId
  if (flowId === undefined || flowIds.includes(flowId)) return flowIds
  for (const owner of new Set([subject, ''])) {
    const opener = await new CallSlot(hashCall(owner, keyOfSeed(seed)), settings).find()
    const flow = opener?.record.flow
    if (flow?.id === flowId && flow.step === 1) return [...flowIds, flowId]
  }
  return flowIds
}

async function findCallStanding(
  { key, owner = '' }: NonNullable<ResumeQuestion['call']>,
  flowIds: string[],
  { subject, steps, settings, log }: Asker
): Promise<FoundStanding> {
  const isOwn = owner === subject
  if (!isOwn && owner !== '') return { standing: 'foreign' }

  const hash = hashCall(owner, key)
  const record = (await findHolder(new CallSlot(hash, settings), log))?.record
  if (!isOwn) {
    // A guest's step passes to the user who has its flow's secret, if they could have taken it.
    const isOfOwnFlow = record?.flow !== undefined && flowIds.includes(record.flow.id)
    if (!isOfOwnFlow || !steps.takesGuests(String(record.route))) return { standing: 'foreign' }
  }
  if (record === undefined) return { standing: 'free' }
  return { standing: record.state === 'done' ? 'done' : 'held', hash }
}

async function findFlowStanding(
  flowIds: string[],
  hash: string | undefined,
  asker: Asker
): Promise<ResumeAnswer['flow']> {
  const { settings } = asker
  const known = hash === undefined ? undefined : await lookUpLink(hash, settings)
  for (const flowId of flowIds) {
    const newest = await findNewestLink(flowId, known, settings)
    if (newest === undefined) continue
    return describeFlow(await afterCleaningUp(newest, flowId, asker), asker)
  }
  // A link that no secret fits is a released server's, or is not the asker's.
  return known === undefined ? null : undefined
}

/** The call that has claimed a link may have died before it ran, or before it stored its own. */
async function afterCleaningUp(
  newest: FoundLink,
  flowId: string,
  { settings, log }: Asker
): Promise<FoundLink> {
  if (newest.claim?.call === undefined) return newest
  const slot = new CallSlot(newest.claim.call, settings)
  const holder = await findHolder(slot, log)
  if (holder?.record.state === 'done') await finishSuccess(slot, holder)

  const again = await lookUpLink(newest.chainHash, settings)
  return (await findNewestLink(flowId, again, settings)) ?? newest
}

function describeFlow(
  { chainHash, record, claim }: FoundLink,
  { subject, steps }: Asker
): ResumeAnswer['flow'] {
  if (record === undefined) return undefined
  const { flowId, step, route } = record
  const mayPass = record.subject === '' && steps.mayPassToUser(route)
  if (record.subject !== subject && !mayPass) return null
  return { id: flowId, link: chainHash, step, last: route, pending: claim !== undefined }
}
