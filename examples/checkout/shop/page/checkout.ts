// Takes the checkout's steps, and says which screen the shopper should see next.
import { AshOutcomeError, type AshNamedFlow } from 'fastify-ash/client'
import type { Order } from '../storage/types.ts'

export interface Screen {
  name: 'cart' | 'shipping' | 'pay' | 'bank' | 'receipt' | 'unknown'
  message?: string
  /** The server's answer: the cart so far, the order, or the address of the bank's page. */
  answer?: Partial<Order> & { bank?: string }
}

export type Step = 'cart' | 'shipping' | 'pay'

const SCREEN_AFTER = { cart: 'shipping', shipping: 'pay', pay: 'receipt' } as const

/** Finds out where the checkout stands. Call it as the page loads. */
export async function resume(flow: AshNamedFlow): Promise<Screen> {
  try {
    const { last, response } = await flow.resume({ waitForConfirmation: false })
    const answer = response?.ok ? await response.json() : undefined
    if (last === null) return { name: 'cart' }
    if (last === 'POST /pay') return { name: 'receipt', answer }
    if (last === 'POST /shipping' && answer) return { name: 'pay', answer }
    return { name: 'shipping', message: 'Nothing has been paid yet.' }
  } catch (error) {
    return inDoubt(error instanceof AshOutcomeError ? error.response : undefined)
  }
}

/** Takes a step. The client has made all of its retries by the time that this ends. */
export async function submit(flow: AshNamedFlow, step: Step, json: object): Promise<Screen> {
  try {
    const response = await flow.fetch(`/${step}`, { method: 'POST', json })
    if (response.headers.get('x-ash-outcome') === 'unknown') return await inDoubt(response)
    if (response.ok) return { name: SCREEN_AFTER[step], answer: await response.json() }
    // The step is out of order: one was skipped, another tab has gone on, or the flow has expired.
    if (response.status === 474) return await resume(flow)
    if (response.status === 402) return { name: step, message: 'Your card was declined.' }
    return { name: step, message: 'The shop refused the request. Please try again.' }
  } catch (error) {
    if (error instanceof AshOutcomeError) return inDoubt()
    return { name: step, message: 'The shop did not answer. Please try again.' }
  }
}

async function inDoubt(response?: Response): Promise<Screen> {
  if (response?.status === 202) return { name: 'bank', answer: await response.json() }
  return { name: 'unknown' }
}

/** Leaves for the bank's page, which sends the shopper back to this one. */
export function goToBank({ answer }: Screen): void {
  location.assign(`${answer?.bank}?return=${encodeURIComponent(location.href)}`)
}

/** Says what a screen means, in the shopper's words. */
export function describe({ name, message, answer }: Screen): string {
  const price = `€${((answer?.total ?? 0) / 100).toFixed(2)}`
  const texts = {
    cart: 'Your cart is empty.',
    shipping: 'Where should the tea go?',
    pay: answer ? `That makes ${price}, shipped to ${answer.city}.` : '',
    bank: 'Your bank wants you to confirm this payment.',
    receipt: answer
      ? `Thank you, ${answer.buyer ?? 'guest'}. You paid ${price}, and it ships to ${answer.city}.`
      : 'Thank you. This order has been paid.',
    unknown: 'We cannot tell yet how that went. Do not pay again: any charge will get its order.'
  }
  return [message, texts[name]].filter(Boolean).join(' ')
}
