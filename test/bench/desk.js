// Stands between real clients and one arm's server. What the clients ask of the context route is
// sent and counted. Their calls are kept, to be sent back to back, and get a success at once.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { createClient } from 'fastify-ash/client'
import { CHECKOUT, ORIGIN } from './data.js'
import { post } from './load.js'

const BOOK_REQUEST = JSON.stringify({ method: 'POST', path: '/order', book: true })

/** With `hasSubjects`, each client is another user. */
export async function deskOf(server, hasSubjects) {
  if (server.desk === undefined) {
    server.desk = new Desk(server, hasSubjects)
    // The warm-up rounds ask for too few books to get that route compiled, as every other is
    // before it is measured.
    await server.send(Array(5000).fill(post('/ash/context', BOOK_REQUEST)))
  }
  return server.desk
}

class Desk {
  #server
  #hasSubjects
  #users = 0
  #asks = []
  #callsByPath = new Map()

  constructor(server, hasSubjects) {
    this.#server = server
    this.#hasSubjects = hasSubjects
  }

  newClient() {
    const headers = { 'content-type': 'application/json' }
    if (this.#hasSubjects) headers['x-user'] = `user-${this.#users++}`
    return createClient({ baseUrl: ORIGIN, headers, fetch: (url, init) => this.#fetch(url, init) })
  }

  /** Answers requests for books until the clients' calls have ended, and gives the server's CPU. */
  async serve(calls) {
    let isDone = false
    const ended = Promise.all(calls).finally(() => (isDone = true))
    let total = 0
    while (!isDone) {
      await nextTurn()
      total += await this.#answerAsks()
    }
    await ended
    return total
  }

  takeCalls(path) {
    return this.#callsByPath.get(path).splice(0)
  }

  #fetch(url, { body, headers }) {
    const path = url.slice(ORIGIN.length)
    const request = post(path, body, headers)
    if (path === '/ash/context') {
      return new Promise(resolve => this.#asks.push({ request, resolve }))
    }
    if (!this.#callsByPath.has(path)) this.#callsByPath.set(path, [])
    this.#callsByPath.get(path).push(request)

    const step = CHECKOUT.indexOf(path) + 1
    return marked(null, step === 0 ? {} : { 'x-ash-step': step })
  }

  async #answerAsks() {
    const asks = this.#asks.splice(0)
    if (asks.length === 0) return 0
    const { bodies, cpu } = await this.#server.send(asks.map(({ request }) => request))
    asks.forEach(({ resolve }, at) => resolve(marked(bodies[at])))
    return cpu
  }
}

function marked(body, headers) {
  return new Response(body, { headers: { 'x-ash-server': '1', ...headers } })
}
