import { createClient } from 'fastify-ash/client'
import { JSON_TYPE } from './app.js'
import { pageOf } from './plain-book.js'
import { canonical, sign } from './plain.js'

export const askFor = (app, extras, headers) =>
  app.inject({
    method: 'POST',
    url: '/ash/context',
    payload: { method: 'POST', path: '/pay', ...extras },
    headers
  })

export async function bookFrom(app, headers) {
  const response = await askFor(app, { book: true }, headers)
  if (response.json().book_id === undefined) throw new Error(`no book: ${response.body}`)
  return response.json()
}

/** Inject options for a POST under one of a book's numbers. */
export function fromBook(book, number, url = '/pay', { headers, ...signing } = {}) {
  const body = { amount: 5 }
  return {
    method: 'POST',
    url,
    payload: JSON.stringify(body),
    headers: {
      ...JSON_TYPE,
      ...sign(pageOf(book, number, url), canonical(body), signing),
      ...headers
    }
  }
}

/** A request as the client made it, delivered with no socket. */
export async function deliver(app, { method, path, headers, body }) {
  const {
    statusCode: status,
    headers: answered,
    body: text
  } = await app.inject({ method, url: path, headers, payload: body && Buffer.from(body) })
  return new Response(text || null, { status, headers: answered })
}

/**
 * A client whose requests go to `way`: an app, or a function that delivers them as it likes.
 * `api.trips()` gives the path and status of each since it was last called, with "context" for the
 * context route.
 */
export function clientOf(way, options) {
  const trips = []
  const api = createClient({
    baseUrl: 'http://shop.test',
    async fetch(url, init) {
      const request = {
        ...init,
        path: url.slice('http://shop.test'.length),
        isAsk: url.endsWith('/ash/context')
      }
      const at = trips.push(request.isAsk ? 'context' : request.path) - 1
      const response = await (typeof way === 'function' ? way(request) : deliver(way, request))
      if (!request.isAsk) trips[at] += ` ${response.status}`
      return response
    },
    ...options
  })
  return Object.assign(api, { trips: () => trips.splice(0) })
}

export const post = (json = { amount: 5, note: 'x' }, more) => ({ method: 'POST', json, ...more })
export const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
