// An arm is a server's options, and a function that prepares one round's requests for that server.
import { hash, randomUUID } from 'node:crypto'
import Hawk from '@hapi/hawk'
import { createClient, signRequest } from 'fastify-ash/client'
import signatures from 'http-message-signatures'
import { canonical, sign } from '../support/plain.js'
import { KEY, SIGNED_PARTS } from './data.js'
import { post } from './load.js'

const ORIGIN = 'http://shop.test'

export const unsigned = (kind, path, status) => [
  { kind },
  (server, texts) => ({ requests: texts.map(text => post(path, text)), status })
]

export const hawk = [
  { kind: 'hawk' },
  (server, texts) => {
    const credentials = { id: 'shop', key: KEY, algorithm: 'sha256' }
    const header = payload =>
      Hawk.client.header(`${ORIGIN}/order`, 'POST', {
        credentials,
        payload,
        contentType: 'application/json',
        nonce: randomUUID().slice(-12)
      }).header
    return { requests: texts.map(text => post('/order', text, { authorization: header(text) })) }
  }
]

export const rfc9421 = [
  { kind: 'rfc9421' },
  async (server, texts) => {
    const key = signatures.createSigner(Buffer.from(KEY), 'hmac-sha256', 'shop')
    const signed = texts.map(text =>
      signatures.httpbis.signMessage(
        {
          key,
          fields: SIGNED_PARTS,
          params: ['created', 'keyid', 'nonce'],
          paramValues: { nonce: randomUUID() }
        },
        {
          method: 'POST',
          url: `${ORIGIN}/order`,
          headers: {
            'content-type': 'application/json',
            'content-digest': `sha-256=:${hash('sha256', text, 'base64')}:`
          }
        }
      )
    )
    return {
      requests: (await Promise.all(signed)).map(({ headers }, i) =>
        post('/order', texts[i], headers)
      )
    }
  }
]

/**
 * Real clients take turns. What they ask of the context route is sent and counted; their calls are
 * kept, to be sent back to back.
 */
export const client = (path, { clients = 100, ...options } = {}) => [
  { kind: 'ash', ...options },
  async (server, texts) => {
    server.crowd ??= await crowdOf(server, clients, options.subject)
    const { apis, calls, flush } = server.crowd
    const signing = Promise.all(
      texts.map(body => apis[server.crowd.turn++ % clients].fetch(path, { method: 'POST', body }))
    )
    let done = false
    let extraCpu = 0
    void signing.finally(() => {
      done = true
    })
    while (!done) extraCpu += await flush()
    await signing
    return { requests: calls.splice(0), extraCpu }
  }
]

async function crowdOf(server, count, subject) {
  // The warm-up rounds ask for too few books to get that route compiled, as every other is before
  // it is measured.
  await server.send(
    Array(5000).fill(
      post('/ash/context', JSON.stringify({ method: 'POST', path: '/order', book: true }))
    )
  )
  const [calls, asks] = [[], []]
  function fetch(url, { body, headers }) {
    const request = post(url.slice(ORIGIN.length), body, headers)
    if (url.endsWith('/ash/context')) return new Promise(resolve => asks.push({ request, resolve }))
    calls.push(request)
    return new Response()
  }
  async function flush() {
    await new Promise(resolve => setImmediate(resolve))
    const batch = asks.splice(0)
    if (batch.length === 0) return 0
    const { bodies, cpu } = await server.send(batch.map(({ request }) => request))
    batch.forEach(({ resolve }, i) => resolve(new Response(bodies[i])))
    return cpu
  }
  const headersOf = i => ({
    'content-type': 'application/json',
    ...(subject && { 'x-user': `user-${i}` })
  })
  return {
    calls,
    flush,
    turn: 0,
    apis: Array.from({ length: count }, (_, i) =>
      createClient({ baseUrl: ORIGIN, fetch, headers: headersOf(i) })
    )
  }
}

/** Single contexts from the context route, and what they cost the server. */
export async function contexts(server, path, count, batch = 32) {
  const target = { method: 'POST', path }
  const { bodies, cpu } = await server.send(
    Array(count / batch).fill(
      post('/ash/context', JSON.stringify(batch === 1 ? target : Array(batch).fill(target)))
    )
  )
  return { all: bodies.flatMap(body => JSON.parse(body)), cpu }
}

/** With `batch`, the fetching of the contexts is counted. */
export const single = (path, { batch, status, covered } = {}) => [
  { kind: 'ash' },
  async (server, texts) => {
    const { all, cpu } = await contexts(server, path, texts.length, batch)
    const requests = all.map((context, i) =>
      post(
        path,
        texts[i],
        covered ? sign(context, covered) : signRequest(context, { body: texts[i] }).headers
      )
    )
    return { requests, status, extraCpu: batch ? cpu : 0 }
  }
]

export const chained = [
  { kind: 'ash' },
  async (server, texts) => {
    const starts = (await contexts(server, '/start', texts.length)).all.map(context =>
      sign(context, '{}')
    )
    await server.send(starts.map(headers => post('/start', '{}', headers)))
    const covered = canonical(JSON.parse(texts[0]))
    const { all } = await contexts(server, '/next', texts.length)
    return {
      requests: all.map((context, i) =>
        post('/next', texts[i], sign(context, covered, { previous: starts[i]['x-ash-proof'] }))
      )
    }
  }
]
