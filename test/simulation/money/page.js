// One page in a shopper's browser.
export class Page {
  #checkout
  #record
  #sender

  /** `place` is a flow's saved position, `''` for a new flow, or `undefined` for no flow. */
  constructor(api, place, checkout, record) {
    this.#checkout = checkout
    this.#record = record
    this.#sender = place === undefined ? api : api.chain(place || undefined)
  }

  get place() {
    return this.#sender.save()
  }

  /** One `fetch`. Gives the call, with what the shopper was told. */
  async post(url, fields, headers) {
    const record = this.#record
    const checkout = this.#checkout
    const call = { id: record.calls.length, checkout, url, tries: [] }
    record.calls.push(call)
    try {
      const response = await this.#sender.fetch(url, {
        method: 'POST',
        json: { checkout, ...fields },
        headers: { 'x-call': call.id, ...headers }
      })
      call.status = response.status
      if (response.headers.get('x-ash-outcome') === 'unknown')
        call.keyInDoubt = response.headers.get('idempotency-key')
      if (response.ok) call.receipt = (await response.json()).receipt
    } catch (error) {
      call.error = error
      call.keyInDoubt = error.idempotencyKey
    }
    const ending = [call.error ?? call.status, call.receipt, call.keyInDoubt && 'in doubt']
    record.note(
      `call ${call.id} of checkout ${checkout} ENDS with ${ending.filter(Boolean).join(', ')}`
    )
    return call
  }
}
