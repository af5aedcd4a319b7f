// The client of the payment provider. Put your provider's own library here.

export interface Charge {
  /** In cents. */
  amount: number
  /** The provider's token for a card, never the card's number. */
  card: string
  metadata: { cartId: string; buyer?: string; note?: string }
}

export interface Payment extends Charge {
  id: string
  /** The idempotency key that the payment was made with. */
  key: string
  status: 'paid' | 'declined' | 'pending'
  /** Where the shopper confirms a pending payment. */
  bankUrl?: string
}

export interface Payments {
  charge(key: string, charge: Charge): Promise<Payment>
  find(id: string): Promise<Payment | undefined>
}

export function connectToProvider(url: string, timeoutMs = 10_000): Payments {
  const ask = (path: string, init?: RequestInit): Promise<Response> =>
    fetch(url + path, { ...init, signal: AbortSignal.timeout(timeoutMs) })

  async function find(id: string): Promise<Payment | undefined> {
    const response = await ask(`/payments/${encodeURIComponent(id)}`)
    return response.status === 404 ? undefined : read(response)
  }

  async function charge(key: string, details: Charge): Promise<Payment> {
    const headers = { 'content-type': 'application/json', 'idempotency-key': key }
    const body = JSON.stringify(details)
    const payment = await read(await ask('/payments', { method: 'POST', headers, body }))
    if (payment.status !== 'pending') return payment
    // The provider repeats its first answer for a key, but the shopper may have confirmed since.
    return (await find(payment.id)) ?? payment
  }

  return { charge, find }
}

// The error has no statusCode on purpose: a 4xx from Pay would say that no money has moved.
async function read(response: Response): Promise<Payment> {
  if (!response.ok) throw new Error(`The provider answered with ${response.status}.`)
  return response.json()
}
