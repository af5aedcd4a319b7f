// The ways in which a body can reach an app. Each takes inject's options, and answers much as
// inject does.
import { once } from 'node:events'
import { request } from 'node:http'
import { connect } from 'node:http2'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { listen } from './app.js'

const answerOf = (statusCode, headers, body) => ({
  statusCode,
  headers,
  body,
  json: () => JSON.parse(body)
})
const sized = ({ headers, payload = '' }) => ({
  ...headers,
  'content-length': Buffer.byteLength(payload)
})

function piecesOf(payload = '') {
  const bytes = Buffer.from(payload)
  return [bytes.subarray(0, 1), bytes.subarray(1, -1), bytes.subarray(1).subarray(-1)].filter(
    piece => piece.length > 0
  )
}

async function originOf(app) {
  if (!app.server.listening) await listen(app)
  return `http://127.0.0.1:${app.server.address().port}`
}

/** Sends a request's head, and leaves its body to the caller. */
export async function begin(app, { method = 'POST', url, headers }) {
  const origin = await originOf(app)
  if (app.initialConfig.http2) {
    const session = connect(origin)
    const stream = session
      .request({ ':method': method, ':path': url, ...headers }, { endStream: false })
      .on('error', () => {})
    const answer = new Promise(resolve =>
      stream.on('response', async head => {
        let body = ''
        await once(
          stream.setEncoding('utf8').on('data', piece => {
            body += piece
          }),
          'end'
        )
        resolve(answerOf(head[':status'], head, body))
      })
    )
    return { stream, answer, hangUp: () => session.destroy() }
  }
  const stream = request(origin + url, {
    method,
    headers: { connection: 'keep-alive', ...headers },
    agent: false
  }).on('error', () => {})
  stream.flushHeaders()
  const answer = new Promise(resolve =>
    stream.on('response', async response =>
      resolve(answerOf(response.statusCode, response.headers, await text(response)))
    )
  )
  return { stream, answer, hangUp: () => stream.destroy() }
}

async function overSocket(app, options) {
  const { stream, answer, hangUp } = await begin(app, options)
  for (const piece of piecesOf(options.payload)) stream.write(piece)
  stream.end()
  return answer.finally(hangUp)
}

const withLength = (app, options) => overSocket(app, { ...options, headers: sized(options) })

export const SOCKETS = [
  { name: 'HTTP/1.1', send: withLength, hasLength: true },
  { name: 'HTTP/1.1, chunked', send: overSocket },
  { name: 'HTTP/2', server: { http2: true }, send: withLength, hasLength: true },
  { name: 'HTTP/2, with no length', server: { http2: true }, send: overSocket }
]

export const TRANSPORTS = [
  ...SOCKETS,
  { name: 'inject', send: (app, options) => app.inject(options) },
  {
    name: 'inject, from a stream',
    send: (app, options) =>
      app.inject({ ...options, payload: Readable.from(piecesOf(options.payload)) })
  }
]
