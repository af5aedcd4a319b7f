// What a page does with the client. It uses the globals of whichever environment has loaded it.
const post = json => ({ method: 'POST', json })
const read = async response => [response.status, await response.json()]

const CALLS = {
  plain: async api => read(await api.fetch('/echo', post({ city: 'Kraków' }))),

  query: async api => read(await api.fetch(new URL('/search?q=tea', location.href))),

  // happy-dom's Headers keep the case of a name.
  async capitals(api) {
    const headers = { 'Content-Type': 'application/json', 'X-Currency': 'EUR' }
    return read(await api.fetch('/price', { method: 'POST', headers, body: '{ "amount": 5 }' }))
  },

  async ownKey(api) {
    const init = { ...post({}), headers: { 'Idempotency-Key': 'ticket-0123456789abcdef' } }
    return [
      await read(await api.fetch('/ticket', init)),
      await read(await api.fetch('/ticket', init))
    ]
  },

  async request(api) {
    const headers = { 'content-type': 'application/json' }
    const init = { method: 'POST', headers, body: '{"sku":"tea"}' }
    return read(await api.fetch(new Request(`${location.origin}/echo`, init)))
  },

  async flow(api) {
    const flow = api.chain()
    await flow.fetch('/cart', post({ sku: 'tea' }))
    return read(await flow.fetch('/pay', post({ amount: 5 })))
  },

  async namedFlow(api, newClient) {
    await api.chain({ name: 'checkout' }).fetch('/cart', post({ sku: 'tea' }))
    const stored = window.sessionStorage.length
    const reloaded = newClient().chain({ name: 'checkout' })
    const { last } = await reloaded.resume()
    const paid = await read(await reloaded.fetch('/pay', post({ amount: 6 })))
    const { response } = await newClient().chain({ name: 'checkout' }).resume()
    return { stored, last, paid, again: await read(response) }
  },

  // The server cuts the connection in place of the first answer.
  idempotent: async api => read(await api.fetch('/order', post({ sku: 'tea' }))),

  async form(api) {
    const body = new URLSearchParams({ name: 'Zoë & co' })
    return read(await api.fetch('/echo', { method: 'POST', body }))
  },

  async bytes(api) {
    const headers = { 'content-type': 'application/octet-stream' }
    const body = new Uint8Array([0, 200, 255])
    return read(await api.fetch('/bytes', { method: 'POST', headers, body }))
  },

  async blob(api) {
    const body = new Blob([new Uint8Array([0, 200, 255])], { type: 'application/octet-stream' })
    return read(await api.fetch('/bytes', { method: 'POST', body }))
  },

  async upload(api) {
    const body = new FormData()
    body.append('avatar', new File(['pixels'], 'me.png', { type: 'image/png' }))
    return read(await api.fetch('/avatar', { method: 'POST', body }))
  },

  async abort(api) {
    const controller = new AbortController()
    const call = api.fetch('/slow', { ...post({}), signal: controller.signal })
    const ending = call.then(read, error => error.name)
    await Promise.race([fetch(`${location.origin}/slow-has-started`), ending])
    controller.abort()
    return ending
  }
}

/** Makes each call with a new client, and gives each one's result, or its error as text. */
module.exports = async function visit({ createClient }) {
  const newClient = () => createClient({ retrySeconds: 5 })
  const results = {}
  for (const [name, call] of Object.entries(CALLS)) {
    results[name] = await call(newClient(), newClient).catch(error => String(error))
  }
  return results
}
