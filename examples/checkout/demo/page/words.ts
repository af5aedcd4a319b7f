// Says in words what became of a request.
import type { Trip } from './run.ts'

/** `harmless` marks an answer that only tells the client to wait, or to sign again. */
export type Tone = 'good' | 'harmless' | 'lost' | 'refused'

const BY_STATUS: Record<number, [Tone, string]> = {
  202: ['harmless', 'The bank must confirm'],
  402: ['refused', 'The card was declined'],
  409: ['harmless', 'Not finished yet, so the client asks again'],
  450: ['harmless', 'Unknown context, so the client gets a new one'],
  452: ['harmless', 'Already received, so the client asks for its answer'],
  460: ['refused', 'Refused: changed on the way'],
  461: ['harmless', 'The user has changed, so the client signs again'],
  474: ['refused', 'Refused: a step is missing'],
  500: ['lost', 'The outcome is unknown, so the client asks again'],
  502: ['lost', 'The server died, so the client asks again']
}

export function wordsFor({ answer, isLost, isCopy }: Trip): [Tone, string] {
  if (isLost) return ['lost', 'The answer never arrived']
  if (answer === undefined) return ['harmless', 'Waiting…']

  const { status, isReplayed } = answer
  if (isCopy && status === 452) return ['refused', 'Refused: already used']
  if (isReplayed) return ['good', 'The first answer, again']
  if (status in BY_STATUS) return BY_STATUS[status]
  if (status >= 500) return ['lost', 'No answer from the shop, so the client asks again']
  return status < 400 ? ['good', 'Accepted'] : ['refused', 'Refused']
}
