// Where a flow stands.
import type { Settings } from '../settings.js'
import { findHead } from './head.js'
import { lookUpLink } from './links.js'
import type { FoundLink } from './record.js'

/**
 * Gives the newest link of a flow, or `undefined` if it has none that lives. If that link is
 * claimed, a further step is running or in doubt. `known` is a link that the caller has read
 * already. It counts if it is of this flow, since the head may have missed a step.
 */
export async function findNewestLink(
  flowId: string,
  known: FoundLink | undefined,
  settings: Settings
): Promise<FoundLink | undefined> {
  const own = known?.record?.flowId === flowId ? known : undefined
  const head = await findHead(flowId, settings)
  if (head === undefined || head.step <= (own?.record?.step ?? 0)) return own
  return (await lookUpLink(head.link, settings)) ?? own
}
