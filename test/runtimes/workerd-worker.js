// A Worker with one client for its isolate. Each request names an action and its arguments.
/* global BASE_URL */
import { createClient, signRequest } from 'fastify-ash/client'

const api = createClient({ baseUrl: BASE_URL, credentials: 'include' })

// Each method is real I/O, as that of a KV namespace is.
const item = (key, init) => fetch(`${BASE_URL}/storage/${key}`, init).then(got => got.text())
const storage = {
  getItem: async key => (await item(key)) || null,
  setItem: (key, body) => item(key, { method: 'PUT', body }),
  removeItem: key => item(key, { method: 'PUT', body: '' })
}
let isolateFlow

/** A flow draws random values, which workerd forbids outside a request. */
function flowNamed(name) {
  if (name !== 'isolate') return api.chain({ name, storage })
  isolateFlow ??= api.chain({ name, storage })
  return isolateFlow
}

const actions = {
  call: (path, init) => api.fetch(path, init),
  prefetch: () => api.prefetch(),
  step: (name, path, init) => flowNamed(name).fetch(path, init),
  resume: name => flowNamed(name).resume(),
  sign: (context, options) => signRequest(context, options),

  async flow(...steps) {
    const flow = api.chain()
    const statuses = []
    for (const [path, init] of steps) statuses.push((await flow.fetch(path, init)).status)
    return statuses
  },

  /** Ends the request while an action waits for the server, so that workerd drops its I/O. */
  async abandon(action, ...args) {
    actions[action](...args)
    await fetch(`${BASE_URL}/until-held`)
  },

  skip(seconds) {
    const { now } = Date
    Date.now = () => now() + seconds * 1000
  }
}

export default {
  async fetch(request) {
    const [action, ...args] = await request.json()
    try {
      const result = await actions[action](...args)
      return result instanceof Response ? result : Response.json(result ?? null)
    } catch (error) {
      return Response.json({ name: error.name, message: error.message }, { status: 500 })
    }
  }
}
