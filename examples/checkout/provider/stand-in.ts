// A stand-in for a payment provider. It listens on loopback, and moves no money.
// Like a real provider, it makes one payment for each idempotency key, and repeats its first answer.
import { randomUUID } from 'node:crypto'
import { EventEmitter, once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import type { Charge, Payment } from '../shop/payments.ts'
import { addBank } from './bank.ts'
import { sendWebhook } from './webhooks.ts'

const WORK_MS = 300
/** Webhooks lag, so a shop normally learns a payment's result from the answer to its request. */
const WEBHOOK_LAG_MS = 15_000
/** A payment that the shopper has not confirmed by then is declined. */
const CONFIRM_WITHIN_MS = 600_000

/** What each test card does. Any other card is declined. */
const CARDS = new Map<string, Payment['status']>([
  ['good', 'paid'],
  ['times-out', 'paid'],
  ['3d-secure', 'pending']
])

export interface StandInProvider {
  url: string
  /** Every payment, by its idempotency key. */
  ledger: Map<string, Payment>
  /** Emits `payment` when a new payment is in the ledger, just before its request is answered. */
  events: EventEmitter
  close: () => Promise<void>
}

/** `webhookUrl` is a function, as the shop may get its port only after the provider has started. */
export async function startStandInProvider(
  webhookUrl: () => string,
  port = 0
): Promise<StandInProvider> {
  const app = Fastify({ forceCloseConnections: true })
  const ledger = new Map<string, Payment>()
  const firstAnswers = new Map<string, Payment>()
  const events = new EventEmitter()
  const find = (id: string): Payment | undefined =>
    [...ledger.values()].find(payment => payment.id === id)

  function settle(payment: Payment, status: Payment['status']): void {
    if (payment.status !== 'pending') return
    payment.status = status
    void sendWebhook(webhookUrl(), payment.id, 0)
  }

  function addPayment(key: string, charge: Charge): Payment {
    const status = CARDS.get(charge.card) ?? 'declined'
    const payment: Payment = { ...charge, id: randomUUID(), key, status }
    ledger.set(key, payment)
    if (status === 'pending') {
      payment.bankUrl = `${app.listeningOrigin}/bank/${payment.id}`
      setTimeout(settle, CONFIRM_WITHIN_MS, payment, 'declined').unref()
    } else {
      void sendWebhook(webhookUrl(), payment.id, WEBHOOK_LAG_MS)
    }
    events.emit('payment')
    return payment
  }

  app.post<{ Body: Charge; Headers: { 'idempotency-key': string } }>(
    '/payments',
    { schema: { headers: { type: 'object', required: ['idempotency-key'] } } },
    async (request, reply) => {
      const key = request.headers['idempotency-key']
      await sleep(WORK_MS)
      const first = firstAnswers.get(key)
      if (first) return first

      const payment = { ...addPayment(key, request.body) }
      firstAnswers.set(key, payment)
      // This card is charged, but the answer is held back until the shop has given up.
      if (payment.card === 'times-out' && !reply.raw.closed) await once(reply.raw, 'close')
      return payment
    }
  )

  app.get<{ Params: { id: string } }>(
    '/payments/:id',
    (request, reply) => find(request.params.id) ?? reply.callNotFound()
  )

  await app.register(addBank, { find, settle })
  const url = await app.listen({ host: '127.0.0.1', port })
  return { url, ledger, events, close: () => app.close() }
}
