// The context route's description, held against what the real client and server say to each other.
import swagger from '@fastify/swagger'
import { Validator } from '@seriousme/openapi-schema-validator'
import Ajv from 'ajv'
import Ajv2020 from 'ajv/dist/2020.js'
import t from 'tap'
import ash from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { transform } from 'fastify-ash/openapi'
import { storageOf } from '../client/named/shop.js'
import { bare, freezeClock, guarded, listen } from '../support/app.js'

const DIALECTS = {
  'OpenAPI 3.1': { mode: { openapi: { openapi: '3.1.0' } }, Checker: Ajv2020 },
  'OpenAPI 3.0': { mode: { openapi: {} }, Checker: Ajv },
  'Swagger 2': { mode: { swagger: {} }, Checker: Ajv }
}

const TARGET = { method: 'POST', path: '/pay' }
const DIGEST = 'a'.repeat(64)
const ISSUED = { nonce: DIGEST, issued_at: 1, expires_at: 2 }
const CONTEXT = { ...ISSUED, context_id: 'ash_1', binding: 'POST|/pay|' }
const BOOK = { ...ISSUED, book_id: 'ashb_1', size: 320 }
const VOIDING = { context_id: 'ash_1', binding: 'POST|/pay|', proof: DIGEST }

/** Our client asks none of these, but the route takes them. */
const ODD_QUESTIONS = [
  [],
  [{ ...TARGET, version: null, book: true, void: 5 }],
  { ...TARGET, method: 'post' },
  { ...TARGET, version: null, book: null, routes: null },
  { ...TARGET, version: 2, book: 'yes', routes: [] },
  { ...TARGET, book: true, void: { ...VOIDING, proof: DIGEST.toUpperCase() } },
  { ...TARGET, void: VOIDING, resume: { secrets: Array(16).fill(DIGEST), seed: DIGEST } },
  { ...TARGET, resume: { secrets: [], call: { key: 'k', owner: 'another' } } }
]
const BAD_QUESTIONS = [
  {},
  { method: 'POST' },
  { ...TARGET, path: 5 },
  { ...TARGET, void: null },
  { ...TARGET, resume: null },
  { ...TARGET, void: { context_id: 'ash_1' } },
  { ...TARGET, void: { ...VOIDING, proof: 'no hash' } },
  { ...TARGET, resume: {} },
  { ...TARGET, resume: { secrets: ['no hash'] } },
  { ...TARGET, resume: { secrets: Array(17).fill(DIGEST) } },
  { ...TARGET, resume: { secrets: [], call: {} } },
  [TARGET, {}],
  [[TARGET]],
  Array(33).fill(TARGET)
]
const BAD_ANSWERS = [
  {},
  [BOOK],
  { ...CONTEXT, nonce: undefined },
  { ...CONTEXT, voided: 'perhaps' },
  { ...CONTEXT, resumed: { flow: {} } },
  { ...CONTEXT, resumed: { call: 'perhaps' } },
  { ...BOOK, size: 'many' },
  { ...BOOK, routes: {} }
]

/** Each kind of exchange that the client must have been seen to make. */
const KINDS = {
  'a single context': ({ answer }) => answer.context_id && answer.scope && answer.owner,
  'a batch': ({ answer }) => answer.length > 1,
  'a book with its table': ({ answer }) => answer.book_id && answer.routes,
  'a book without': ({ question, answer }) => question.routes && answer.book_id && !answer.routes,
  'a version': ({ question }) => question.version,
  voiding: ({ question, answer }) => question.void && answer.voided,
  'resuming a flow and a call': ({ answer }) => answer.resumed?.flow && answer.resumed.call,
  'resuming no flow': ({ answer }) => answer.resumed?.flow === null,
  "ASH's refusal": ({ status }) => status === 485,
  "the app's refusal": ({ status }) => status === 401
}

async function describedShop(t, { mode, Checker }, contextRoute) {
  const app = bare(t)
  await app.register(swagger, { ...mode, transform })
  await app.register(ash, { subject: request => request.headers.authorization, contextRoute })
  app
    .post('/cart', guarded({ chain: 'start', idempotent: true }), app.echo)
    .post('/pay', guarded({ chain: true, idempotent: true, scope: ['amount'] }), app.echo)
    .post('/file', guarded({ body: 'bytes', headers: ['if-match'] }), app.echo)
    .post('/twin', guarded(true, { constraints: { version: '1.0.0' } }), app.echo)
    .post('/twin', guarded({ scope: ['amount'] }, { constraints: { version: '2.0.0' } }), app.echo)
  const baseUrl = await listen(app)
  t.strictSame(await new Validator().validate(structuredClone(app.swagger())), { valid: true })

  const { requestBody, parameters, responses } = app.swagger().paths['/ash/context'].post
  const ajv = new Checker({ strict: false })
  const fits = ({ content, schema = content['application/json'].schema }, value) =>
    ajv.validate(schema, value)
  return {
    app,
    ask: payload => app.inject({ method: 'POST', url: '/ash/context', payload }),
    baseUrl,
    responses,
    takes: question => fits(requestBody ?? parameters[0], question),
    gives: (answer, status = 200) => fits(responses[status] ?? responses.default, answer)
  }
}

async function refuseMallory({ headers }) {
  if (headers.authorization !== 'mallory') return
  throw Object.assign(new Error('Sign in.'), { statusCode: 401 })
}

/** Takes clients through all that they can ask, and gives their exchanges with the route. */
async function recordTraffic(t, baseUrl) {
  const tick = freezeClock(t)
  const exchanges = []
  let losesAnswer = false

  async function recordingFetch(url, init) {
    const response = await fetch(url, init)
    if (String(url).endsWith('/ash/context')) {
      const [question, answer] = [JSON.parse(init.body), await response.clone().json()]
      exchanges.push({ question, answer, status: response.status })
    } else if (losesAnswer) {
      losesAnswer = false
      throw new TypeError('fetch failed')
    }
    return response
  }
  const clientOf = (authorization, options) =>
    createClient({ baseUrl, headers: { authorization }, fetch: recordingFetch, ...options })
  const post = { method: 'POST', json: { amount: 5 } }

  const api = clientOf('ann')
  await api.prefetch('POST', '/file', 3)
  await api.prefetch()
  await api.fetch('/twin', { ...post, headers: { 'accept-version': '2.0.0' } })
  tick(400)
  await api.prefetch()
  losesAnswer = true
  await api.chain().fetch('/cart', post)

  const place = { name: 'checkout', storage: storageOf() }
  const flow = clientOf('ann', { retrySeconds: 0 }).chain(place)
  await flow.fetch('/cart', post)
  losesAnswer = true
  await t.rejects(flow.fetch('/pay', post))
  await clientOf('ann').chain(place).resume()
  await clientOf('bob').chain(place).resume()

  await t.rejects(clientOf('mallory').prefetch())
  await t.rejects(api.prefetch('POST', '/%00', 1))
  return exchanges
}

for (const [name, dialect] of Object.entries(DIALECTS)) {
  t.test(`${name} accepts all that the client sends and gets`, async t => {
    const { baseUrl, takes, gives } = await describedShop(t, dialect, { onRequest: refuseMallory })
    const exchanges = await recordTraffic(t, baseUrl)
    for (const [kind, isOfKind] of Object.entries(KINDS)) t.ok(exchanges.some(isOfKind), kind)
    for (const { question, answer, status } of exchanges) {
      t.ok(takes(question), 'the question fits', { question })
      t.ok(gives(answer, status), 'the answer fits', { answer })
    }
  })

  t.test(`${name} accepts what the route takes from other clients`, async t => {
    const { ask, takes, gives } = await describedShop(t, dialect)
    for (const question of ODD_QUESTIONS) {
      const answer = await ask(question)
      const verdicts = [answer.statusCode, takes(question), gives(answer.json())]
      t.strictSame(verdicts, [200, true, true], JSON.stringify(question))
    }
  })

  t.test(`${name} rejects only requests that the route refuses`, async t => {
    const { ask, takes, gives } = await describedShop(t, dialect)
    for (const question of BAD_QUESTIONS) {
      const answer = await ask(question)
      const verdicts = [answer.statusCode, takes(question), gives(answer.json(), 485)]
      t.strictSame(verdicts, [485, false, true], JSON.stringify(question).slice(0, 80))
    }
  })

  t.test(`${name} rejects a malformed answer, and lets a later release add fields`, async t => {
    const { takes, gives } = await describedShop(t, dialect)
    t.strictSame(
      BAD_ANSWERS.filter(answer => gives(answer)),
      []
    )
    t.notOk(gives({ http_status: 'teapot' }, 485))

    const later = { later: true }
    const resume = { secrets: [DIGEST], call: { key: 'k', ...later }, ...later }
    t.ok(takes({ ...TARGET, void: { ...VOIDING, ...later }, resume, ...later }))
    t.ok(takes(Array(32).fill({ ...TARGET, version: '1.0.0' })))
    t.ok(gives({ ...CONTEXT, resumed: later, ...later }))
    t.ok(gives({ ...BOOK, ...later }))
  })

  t.test(`${name} adds to a schema that the app gives the route`, async t => {
    const body = {
      type: 'object',
      additionalProperties: false,
      properties: { method: { enum: ['POST'] }, path: { type: 'string' } }
    }
    const response = { default: { description: 'Own.', type: 'object' } }
    const shop = await describedShop(t, dialect, { schema: { body, response } })
    const payload = { ...TARGET, book: true, void: VOIDING }
    const answer = await shop.ask(payload)

    t.equal(answer.statusCode, 200)
    t.ok(shop.takes(payload))
    t.notOk(shop.takes({ ...TARGET, method: 'PUT' }))
    t.ok(shop.gives(answer.json()))
    t.strictSame(Object.keys(shop.responses), ['200', '485', 'default'])
    t.equal(shop.responses.default.description, 'Own.')
  })
}

// Swagger 2 has no way to say "one of these".
for (const name of ['OpenAPI 3.1', 'OpenAPI 3.0']) {
  t.test(`${name} rejects what is none of the route's shapes`, async t => {
    const { takes, gives } = await describedShop(t, DIALECTS[name])
    t.strictSame([null, 5, 'text'].filter(takes), [])
    const answers = [
      null,
      ISSUED,
      { ...BOOK, size: undefined },
      { ...CONTEXT, resumed: { flow: 5 } }
    ]
    t.strictSame(
      answers.filter(answer => gives(answer)),
      []
    )
  })
}

t.test("leaves an app's body schema that lists no properties as it is", async t => {
  const body = { allOf: [{ type: 'object', required: ['path'] }] }
  const { app } = await describedShop(t, DIALECTS['Swagger 2'], { schema: { body } })
  t.strictSame(app.swagger().paths['/ash/context'].post.parameters[0].schema, body)
})
