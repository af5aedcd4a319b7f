import { connect } from 'node:net'
import Fastify from 'fastify'
import ash, { memoryStore } from 'fastify-ash'
import { canonical, sign } from './plain.js'

export const JSON_TYPE = { 'content-type': 'application/json' }
export const FORM_TYPE = { 'content-type': 'application/x-www-form-urlencoded' }
export const guarded = (config = true, options = {}) => ({ config: { ash: config }, ...options })

/** Functions that see each new app, so that a suite can be run again beside another plugin. */
export const onEachApp = []

/**
 * A Fastify app that closes with the test. `app.logs` has its log lines, and `app.echo` counts its
 * runs in `app.runs`.
 */
export function bare(t, options = {}, make = Fastify) {
  const logs = []
  const app = make({
    logger: { level: 'trace', stream: { write: line => logs.push(JSON.parse(line)) } },
    forceCloseConnections: true,
    ...options
  })
  app.logs = logs
  app.runs = []
  app.echo = async request => {
    const seen = {
      route: request.routeOptions.url,
      body: request.body,
      params: { ...request.params },
      query: { ...request.query },
      ash: request.ash
    }
    app.runs.push(seen)
    return seen
  }
  t.teardown(() => app.close())
  for (const setUp of onEachApp) setUp(app)
  return app
}

export async function build(t, options, serverOptions) {
  const app = bare(t, serverOptions)
  await app.register(ash, options)
  return app
}

export const listen = app => app.listen({ host: '127.0.0.1', port: 0 })

export async function contextFor(app, path, method = 'POST', headers) {
  const response = await app.inject({
    method: 'POST',
    url: '/ash/context',
    payload: { method, path },
    headers
  })
  if (response.statusCode !== 200) throw new Error(`no context: ${response.body}`)
  return response.json()
}

/** Inject options for a request that signs `signed` and sends `sent`. */
export async function prepare(
  app,
  url,
  signed,
  { sent = JSON.stringify(signed), method = 'POST', headers, ...signing } = {}
) {
  const context = await contextFor(app, url, method, headers)
  const covered = signing.covered ?? (signed === undefined ? '' : canonical(signed))
  return {
    method,
    url,
    payload: sent,
    headers: {
      ...(sent !== undefined && JSON_TYPE),
      ...sign(context, covered, signing),
      ...headers
    }
  }
}

/** Signs and injects. The response carries its `proof`, for the next step of a flow. */
export async function call(app, ...args) {
  const request = await prepare(app, ...args)
  return Object.assign(await app.inject(request), { proof: request.headers['x-ash-proof'] })
}

export const withHeaders = (request, headers) => ({
  ...request,
  headers: Object.fromEntries(
    Object.entries({ ...request.headers, ...headers }).filter(([, value]) => value !== undefined)
  )
})

/** Sends the target and headers byte for byte, which fetch and inject do not. */
export async function raw(app, { method = 'POST', url, headers = {}, payload }) {
  if (!app.server.listening) await listen(app)
  const body = Buffer.from(payload ?? '')
  const length = payload !== undefined &&
    !headers['transfer-encoding'] && { 'content-length': body.length }
  const lines = Object.entries({
    host: 'shop.test',
    connection: 'close',
    ...length,
    ...headers
  }).flatMap(([name, values]) => [values].flat().map(value => `${name}: ${value}\r\n`))
  const socket = connect(app.server.address().port, '127.0.0.1')
  socket.write(
    Buffer.concat([Buffer.from(`${method} ${url} HTTP/1.1\r\n${lines.join('')}\r\n`), body])
  )
  const text = Buffer.concat(await socket.toArray()).toString()
  const answer = text.slice(text.indexOf('\r\n\r\n') + 4)
  return { statusCode: Number(text.slice(9, 12)), body: answer, json: () => JSON.parse(answer) }
}

/** A store that answers later, as a remote one does. `before` may throw or wait. */
export function slowStore(before = () => {}) {
  const inner = memoryStore()
  return Object.fromEntries(
    ['add', 'get', 'swap'].map(name => [
      name,
      async (...args) => {
        await new Promise(resolve => setImmediate(resolve))
        await before(name, ...args)
        return inner[name](...args)
      }
    ])
  )
}

export function refused(t, response, status, message) {
  t.equal(response.statusCode, status, `refused with ${status}`, { body: response.body })
  if (message) t.match(response.json().message, message)
}

export function tally(responses) {
  const counts = {}
  for (const { statusCode, status = statusCode } of responses)
    counts[status] = (counts[status] ?? 0) + 1
  return counts
}

/** Stops the clock on a whole second, and returns a function that moves it by some seconds. */
export function freezeClock(t, now = 1_800_000_000_000) {
  const real = Date.now
  Date.now = () => now
  t.teardown(() => {
    Date.now = real
  })
  return seconds => {
    now += Math.round(seconds * 1000)
  }
}

/** A promise, with the function that resolves it as `open`. */
export function gate() {
  let open
  return Object.assign(
    new Promise(resolve => {
      open = resolve
    }),
    { open }
  )
}

export async function until(condition) {
  for (let tries = 0; tries < 3000; tries++) {
    if (
      await Promise.resolve()
        .then(condition)
        .catch(() => false)
    )
      return
    await new Promise(resolve => setTimeout(resolve, 10))
  }
  throw new Error(`never true: ${condition}`)
}
