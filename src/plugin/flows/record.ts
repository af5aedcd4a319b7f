// A flow's entries as they are stored, in format 1. docs/store-format.md describes them.
import { matchEntry } from '../../store/errors.js'

export interface LinkRecord {
  flowId: string
  step: number
  subject: string
  /** `'METHOD /pattern'` of the step that made the link. */
  route: string
}

/** Says that a step has followed a link, or is following it. */
export interface LinkClaim {
  /** The context of a step with no key, or the mark of a call. It has no "|" or ":". */
  holder: string
  /** The hash that names the call, if the step has a key. */
  call?: string
  /** The link as it was, so that any process can give it back. A released server leaves it out. */
  openValue?: string
}

export interface FoundLink {
  /** The hash that the link is stored under, which an alias has been exchanged for. */
  chainHash: string
  /** The stored text, which an atomic swap must find unchanged. */
  value: string
  /** `undefined` if a released server has claimed the link. */
  record: LinkRecord | undefined
  /** `undefined` if the link is open. */
  claim: LinkClaim | undefined
}

/** Points to the newest step of a flow. */
export interface FlowHead {
  step: number
  link: string
}

const LINK = /^1\|(flow_[0-9a-f]{32})\|([1-9]\d{0,14})\|([\w-]{22}|)\|(\S+ .*)$/
const CLAIM = /^1\|claimed\|([^|:]*)(?::([0-9a-f]{64}))?(?:\|(.+))?$/
const HEAD = /^1\|([1-9]\d{0,14})\|([0-9a-f]{64})$/
const ALIAS = /^1\|([0-9a-f]{64})$/

export const linkKey = (chainHash: string): string => `link:${chainHash}`

export function writeLink({ flowId, step, subject, route }: LinkRecord): string {
  return ['1', flowId, step, subject, route].join('|')
}

export function readLink(chainHash: string, value: string): FoundLink {
  const claim = readClaim(value)
  const openValue = claim === undefined ? value : claim.openValue
  if (openValue === undefined) return { chainHash, value, record: undefined, claim }

  const [, flowId, step, subject, route] = matchEntry(LINK, openValue)
  return { chainHash, value, record: { flowId, step: Number(step), subject, route }, claim }
}

/** A claim names its holder, so that a late or repeated "give back" cannot undo someone else's. */
export function writeClaim({ holder, call, openValue }: LinkClaim): string {
  const name = call === undefined ? holder : `${holder}:${call}`
  return openValue === undefined ? `1|claimed|${name}` : `1|claimed|${name}|${openValue}`
}

function readClaim(value: string): LinkClaim | undefined {
  const match = CLAIM.exec(value)
  return match === null ? undefined : { holder: match[1], call: match[2], openValue: match[3] }
}

/** This entry says that a holder's claim counts for nothing, whenever it may land. */
export const revokedKey = (holder: string): string => `revoked:${holder}`

/** Not every claim says whose link it was, so the owner has an entry of its own. */
export const ownerKey = (chainHash: string): string => `owner:${chainHash}`
export const writeOwner = (subject: string): string => `1|${subject}`

export const aliasKey = (alias: string): string => `alias:${alias}`
export const writeAlias = (chainHash: string): string => `1|${chainHash}`
export const readAlias = (value: string): string => matchEntry(ALIAS, value)[1]

export const headKey = (flowId: string, period: number): string => `head:${flowId}:${period}`
export const writeHead = ({ step, link }: FlowHead): string => `1|${step}|${link}`

export function readHead(value: string): FlowHead {
  const [, step, link] = matchEntry(HEAD, value)
  return { step: Number(step), link }
}
