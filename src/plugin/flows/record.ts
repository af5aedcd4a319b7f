// A link as it is stored, in format 1. docs/deployment.md describes it.
import { corruptEntry } from '../../store/errors.js'

export interface LinkRecord {
  flowId: string
  step: number
  subject: string
  /** `'METHOD /pattern'` of the step that made the link. */
  route: string
}

export interface FoundLink {
  chainHash: string
  /** The stored text, which an atomic swap must find unchanged. */
  value: string
  /** `undefined` if the link has been followed. */
  record: LinkRecord | undefined
}

const LINK = /^1\|(flow_[0-9a-f]{32})\|([1-9]\d{0,14})\|([\w-]{22}|)\|(\S+ .*)$/
const CLAIMED = '1|claimed|'
const CALL_CLAIM = /^1\|claimed\|(\w+)\|(.+)$/

export const linkKey = (chainHash: string): string => `link:${chainHash}`

export function writeLink({ flowId, step, subject, route }: LinkRecord): string {
  return ['1', flowId, step, subject, route].join('|')
}

/** The link, or `undefined` if a request has claimed it. */
export function readLink(value: string): LinkRecord | undefined {
  if (value.startsWith(CLAIMED)) return undefined
  const match = LINK.exec(value)
  if (match === null) throw corruptEntry()
  return { flowId: match[1], step: Number(match[2]), subject: match[3], route: match[4] }
}

/** A claim names its holder, so that a late or repeated "give back" cannot undo someone else's. */
export function writeClaim(contextId: string): string {
  return CLAIMED + contextId
}

/**
 * The claim of a call with a key also holds the link as it was, so that any process can give it
 * back. `holder` has no "|".
 */
export function writeCallClaim(holder: string, openValue: string): string {
  return `${CLAIMED}${holder}|${openValue}`
}

/** Gives `undefined` for a value that is not the claim of a call with a key. */
export function readCallClaim(value: string): { holder: string; openValue: string } | undefined {
  const match = CALL_CLAIM.exec(value)
  return match === null ? undefined : { holder: match[1], openValue: match[2] }
}

/** This entry says that a holder's claim counts for nothing, whenever it may land. */
export const revokedKey = (holder: string): string => `revoked:${holder}`

/** Not every claim says whose link it was, so the owner has an entry of its own. */
export const ownerKey = (chainHash: string): string => `owner:${chainHash}`
export const writeOwner = (subject: string): string => `1|${subject}`
