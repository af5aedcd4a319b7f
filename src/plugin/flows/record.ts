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

/** The link as it was before `holder` claimed it, or `undefined` if this is no such claim. */
export function readCallClaim(holder: string, value: string): string | undefined {
  const start = writeCallClaim(holder, '')
  return value.startsWith(start) ? value.slice(start.length) : undefined
}

/** Not every claim says whose link it was, so the owner has an entry of its own. */
export const ownerKey = (chainHash: string): string => `owner:${chainHash}`
export const writeOwner = (subject: string): string => `1|${subject}`
