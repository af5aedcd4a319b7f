import { setTimeout as sleep } from 'node:timers/promises'

const TRIES = 30
const RETRY_MS = 2000

/** Tells the shop that a payment has ended, and tries again until the shop answers with a 2xx. */
export async function sendWebhook(url: string, paymentId: string, lagMs: number): Promise<void> {
  for (let tries = 0; tries < TRIES; tries++) {
    await sleep(tries === 0 ? lagMs : RETRY_MS, undefined, { ref: false })
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ paymentId })
    }).catch(() => undefined)
    if (response?.ok) return
  }
}
