// An arm is a server's options, and a function that prepares one round's requests for that server.
// `measure.js` says what such a round holds.
import { hash, randomUUID } from 'node:crypto'
import Hawk from '@hapi/hawk'
import { signRequest } from 'fastify-ash/client'
import { generateContextId } from 'fastify-ash/core'
import signatures from 'http-message-signatures'
import { canonical, sign } from '../support/plain.js'
import { CHECKOUT, KEY, NONCE, ORIGIN, SIGNED_PARTS } from './data.js'
import { deskOf } from './desk.js'
import { post } from './load.js'

export const unsigned = (kind, path, status) => [
  { kind },
  (server, texts) => ({ requests: texts.map(text => post(path, text)), status })
]

function signedByHawk(path, text) {
  const { header } = Hawk.client.header(ORIGIN + path, 'POST', {
    credentials: { id: 'shop', key: KEY, algorithm: 'sha256' },
    payload: text,
    contentType: 'application/json',
    nonce: randomUUID().slice(-12)
  })
  return { authorization: header }
}

export const hawk = [
  { kind: 'hawk' },
  (server, texts) => ({
    requests: texts.map(text => post('/order', text, signedByHawk('/order', text)))
  })
]

export const hawkWithLibrary = [
  { kind: 'hawkWithLibrary' },
  (server, texts) => ({
    requests: texts.map(text =>
      post('/once', text, { ...signedByHawk('/once', text), 'idempotency-key': randomUUID() })
    )
  })
]

export const floor = [
  { kind: 'floor' },
  (server, texts) => ({
    requests: texts.map(body => {
      const context = { context_id: generateContextId(), nonce: NONCE, binding: 'POST|/order|' }
      return post('/order', body, signRequest(context, { body }).headers)
    })
  })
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

/** Real clients take turns, and keep their books from round to round. */
export const client = (path, { clients = 100, ...options } = {}) => [
  { kind: 'ash', ...options },
  async (server, texts) => {
    const desk = await deskOf(server, options.subject)
    server.apis ??= Array.from({ length: clients }, () => desk.newClient())
    server.turn ??= 0
    const signing = texts.map(body =>
      server.apis[server.turn++ % clients].fetch(path, { method: 'POST', body })
    )
    const spreadCpu = await desk.serve(signing)
    return { requests: desk.takeCalls(path), spreadCpu }
  }
]

/** Each visitor is a new client, which fetches a book and the route table for a few calls. */
export const visits = (path, callsPerVisit) => [
  { kind: 'ash' },
  async (server, texts) => {
    const desk = await deskOf(server)
    let api
    const signing = texts.map((body, at) => {
      if (at % callsPerVisit === 0) api = desk.newClient()
      return api.fetch(path, { method: 'POST', body })
    })
    const extraCpu = await desk.serve(signing)
    return { requests: desk.takeCalls(path), extraCpu }
  }
]

/** Each shopper is a new client, which fetches a book and takes three idempotent steps. */
export const checkouts = options => [
  { kind: 'ash', subject: true, ...options },
  async (server, texts) => {
    const desk = await deskOf(server, true)
    const signing = Array.from({ length: texts.length / CHECKOUT.length }, async () => {
      const flow = desk.newClient().chain()
      for (const path of CHECKOUT) await flow.fetch(path, { method: 'POST', body: texts[0] })
    })
    const extraCpu = await desk.serve(signing)
    // A step must have ended before the next is sent.
    return { batches: CHECKOUT.map(path => desk.takeCalls(path)), extraCpu }
  }
]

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
