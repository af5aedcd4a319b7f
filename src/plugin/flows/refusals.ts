// The refusals of a request that is out of its flow's order.
import { ReasonedError } from '../errors/codes.js'

const REASONS = {
  followed:
    'The previous step has been followed already: this step was taken, or is being taken. ' +
    'Do not start again before you have found out how it ended.',
  unknown:
    'The previous step is unknown or has expired. If this step has never been sent, start the ' +
    'flow again; if it has, first find out whether it took effect.',
  missing:
    'This route continues a flow, so x-ash-chain-hash must name the previous step. ' +
    'Send each step through the same api.chain().',
  unexpected:
    'x-ash-chain-hash was sent to a route that does not continue a flow. ' +
    'Sign this request without a previous step.',
  subject:
    'The previous step belongs to another subject. Sign in as that user or start a new flow; ' +
    'to go on from a guest, the route needs chain.fromGuest.'
}

export function chainBroken(reason: keyof typeof REASONS): ReasonedError {
  return new ReasonedError('ASH_CHAIN_BROKEN', reason, REASONS[reason])
}

export function wrongStep(last: string, after: string[]): ReasonedError {
  const message =
    `The flow's last step was ${last}, and this one must come straight after ` +
    `${after.join(' or ')}. Show the user where the flow stands, and go on from there.`
  return new ReasonedError('ASH_CHAIN_BROKEN', 'wrong-step', message, { last })
}

export function goneOn(last: string): ReasonedError {
  const message =
    `The flow has gone on without this page, and its last step was ${last}. ` +
    'Call flow.resume(), show the user where the flow stands, and go on from there.'
  return new ReasonedError('ASH_CHAIN_BROKEN', 'followed', message, { last })
}

export function stepPending(last: string): ReasonedError {
  const message =
    `The flow's last step was ${last}, and a further one is running or has an unknown outcome. ` +
    'Do not start again before you have found out how it ended; flow.resume() waits for it.'
  return new ReasonedError('ASH_CHAIN_BROKEN', 'followed', message, { last, pending: true })
}
