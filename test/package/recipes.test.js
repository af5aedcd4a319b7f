import { readFile } from 'node:fs/promises'
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client'
import awsLambda from '@fastify/aws-lambda'
import proxy from '@fastify/http-proxy'
import jwt from '@fastify/jwt'
import { createTRPCClient, httpBatchLink, httpLink } from '@trpc/client'
import { initTRPC } from '@trpc/server'
import { fastifyTRPCPlugin } from '@trpc/server/adapters/fastify'
import axios from 'axios'
import { buildSchema, graphql } from 'graphql'
import ky from 'ky'
import { ofetch } from 'ofetch'
import createTypedClient from 'openapi-fetch'
import t from 'tap'
import ash from 'fastify-ash'
import * as client from 'fastify-ash/client'
import { bare, build, guarded, JSON_TYPE, listen } from '../support/app.js'
import { openPage } from '../support/browser.js'
import { block, snippet } from '../support/docs.js'
import { noChromium } from '../support/needs.js'

const PAGE = 'docs/recipes.md'
const { createClient } = client
const imports = {
  ApolloClient,
  ash,
  awsLambda,
  axios,
  createClient,
  createTRPCClient,
  createTypedClient,
  httpBatchLink,
  HttpLink,
  InMemoryCache,
  ky,
  ofetch,
  proxy
}

/** Runs the block that holds `marker`, and returns the constant that it declares. */
const recipe = (marker, names) =>
  snippet(
    PAGE,
    marker,
    code => `${code}\nreturn ${/^const (\w+)/m.exec(code)?.[1]}`
  )({ ...imports, ...names })

async function connect(app) {
  const baseUrl = await listen(app)
  return { baseUrl, api: await recipe('const api = createClient', { baseUrl }) }
}

// Each resolves with the body of the answer, whatever its status.
const LIBRARIES = {
  'axios.create': async (http, method, url, { query, body }) =>
    (await http({ method, url, params: query, data: body, validateStatus: null })).data,
  'ky.create': (http, method, url, { query, body }) =>
    http(url.slice(1), { method, searchParams: query, json: body, throwHttpErrors: false }).json(),
  'ofetch.create': (http, method, url, options) =>
    http(url, { method, ...options, ignoreResponseError: true }),
  'createTypedClient(': (http, method, url, { query, body }) =>
    http[method](url, { params: { query }, body }).then(({ data, error }) => data ?? error)
}

for (const [marker, send] of Object.entries(LIBRARIES)) {
  t.test(`${marker} signs a GET, a POST and a flow, and shows a refusal`, async t => {
    const app = await build(t, { global: true })
    app.get('/search', app.echo).post('/transfer', guarded({ scope: ['amount'] }), app.echo)
    app
      .post('/cart', guarded({ chain: 'start' }), app.echo)
      .post('/pay', guarded({ chain: { after: 'POST /cart' } }), app.echo)
    const { baseUrl, api } = await connect(app)

    const http = await recipe(marker, { baseUrl, api })
    const [query, body] = [{ q: 'green tea, 1+1 é [a]:$' }, { amount: 5, note: 'é' }]
    t.match(await send(http, 'GET', '/search', { query }), { query, ash: { contextId: String } })
    t.match(await send(http, 'POST', '/transfer', { body }), { body, ash: { scope: ['amount'] } })
    t.match(await send(http, 'POST', '/pay', { body }), { code: 'ASH_CHAIN_BROKEN' })

    const checkout = await recipe(marker, { baseUrl, api: api.chain() })
    await send(checkout, 'POST', '/cart', {})
    t.match(await send(checkout, 'POST', '/pay', { body }), { ash: { chain: { step: 2 } } })
    t.strictSame(
      app.runs.map(each => each.route),
      ['/search', '/transfer', '/cart', '/pay']
    )
  })

  t.test(`${marker} does not retry by itself`, async t => {
    const app = await build(t, { global: true })
    app.get('/busy', async (request, reply) => reply.code(500).send(await app.echo(request)))
    await send(await recipe(marker, await connect(app)), 'GET', '/busy', {})
    t.equal(app.runs.length, 1)
  })
}

t.test('Apollo signs a query, by POST or GET, and a mutation', async t => {
  const app = await build(t, { global: true })
  const schema = buildSchema(
    'type Query { greet(name: String): String } type Mutation { pay(amount: Int): Int }'
  )
  const rootValue = {
    greet: ({ name }, { method }) => `${method} ${name}`,
    pay: ({ amount }) => amount
  }
  const answer = (request, source, variableValues) =>
    graphql({ schema, rootValue, source, variableValues, contextValue: request })
  app.post('/graphql', request => answer(request, request.body.query, request.body.variables))
  app.get('/graphql', request =>
    answer(request, request.query.query, JSON.parse(request.query.variables))
  )

  const apollo = await recipe('new ApolloClient', await connect(app))
  for (const method of ['POST', 'GET']) {
    const { data } = await apollo.query({
      query: gql`
        query ($name: String) {
          greet(name: $name)
        }
      `,
      variables: { name: 'Zoë & co' },
      fetchPolicy: 'no-cache',
      context: { fetchOptions: { method } }
    })
    t.equal(data.greet, `${method} Zoë & co`)
  }
  t.equal(
    (
      await apollo.mutate({
        mutation: gql`
          mutation {
            pay(amount: 5)
          }
        `
      })
    ).data.pay,
    5
  )
})

t.test('tRPC takes a mutation that has no input', async t => {
  for (const global of [true, false]) {
    const app = await build(t, { global })
    const { router, procedure } = initTRPC.create()
    const routes = router({
      signOut: procedure.mutation(() => 'out'),
      name: procedure.query(() => 'Ann')
    })
    await app.register(fastifyTRPCPlugin, { prefix: '/trpc', trpcOptions: { router: routes } })
    const { baseUrl, api } = await connect(app)

    const single = createTRPCClient({
      links: [
        httpLink({
          url: `${baseUrl}/trpc`,
          fetch: global ? api.fetch : await recipe('const keepType', { api })
        })
      ]
    })
    for (const trpc of [single, await recipe('createTRPCClient(', { baseUrl, api })])
      t.strictSame([await trpc.signOut.mutate(), await trpc.name.query()], ['out', 'Ann'])
  }
})

t.test('tRPC signs batches of queries and of mutations', async t => {
  const app = await build(t, { global: true })
  const { router, procedure } = initTRPC.create()
  const taking = procedure.input(value => value)
  const routes = router({
    greet: taking.query(({ input }) => `Hello ${input}`),
    pay: taking.mutation(({ input }) => input.amount)
  })
  await app.register(fastifyTRPCPlugin, { prefix: '/trpc', trpcOptions: { router: routes } })

  const trpc = await recipe('createTRPCClient(', await connect(app))
  t.strictSame(await Promise.all([trpc.greet.query('Zoë & co'), trpc.greet.query('Ann')]), [
    'Hello Zoë & co',
    'Hello Ann'
  ])
  t.strictSame(
    await Promise.all([trpc.pay.mutate({ amount: 5 }), trpc.pay.mutate({ amount: 6 })]),
    [5, 6]
  )
  t.equal(
    (await app.inject({ method: 'POST', url: '/trpc/pay', payload: { amount: 5 } })).statusCode,
    483
  )
})

t.test(
  "a library's retry runs the handler again, unless the route is idempotent and the caller gives the key",
  async t => {
    async function runsOf(config, edit) {
      const app = await build(t, { subject: () => 'ann' })
      app.post('/pay', guarded(config), app.echo)
      const baseUrl = await listen(app)
      let answers = 0
      // The first answer turns into the server's own 500, which ky retries and the client does not.
      const api = createClient({
        baseUrl,
        async fetch(url, init) {
          const response = await fetch(url, init)
          return url.endsWith('/pay') && answers++ === 0
            ? new Response('', { status: 500, headers: { 'x-ash-server': '1' } })
            : response
        }
      })
      await snippet(
        PAGE,
        'orderId',
        edit
      )({ http: await recipe('ky.create', { baseUrl, api }), orderId: 'order-1' })
      t.equal(answers, 2)
      return app.runs.length
    }
    t.equal(await runsOf({ idempotent: true }), 1)
    t.equal(await runsOf({ idempotent: true }, code => code.replace(' headers,', '')), 2)
    t.equal(await runsOf(true), 2)
  }
)

t.test('a page with no bundler signs with the prebuilt file', { skip: noChromium }, async t => {
  const fastify = await build(t, { global: true })
  await snippet(PAGE, 'readFile', code => code.replace('import.meta', 'meta'))({
    fastify,
    readFile,
    meta: import.meta
  })
  fastify.get('/', guarded(false), (request, reply) =>
    reply.type('text/html').send(block(PAGE, '<script'))
  )
  fastify.post('/transfer', fastify.echo)
  const page = await openPage(t, (await listen(fastify)).replace('127.0.0.1', 'shop.test'))
  t.equal(await page.getByText(/Sent|Refused/).textContent(), 'Sent')
  t.match(fastify.runs, [{ body: { amount: 5 } }])
  t.strictSame(await page.evaluate('Object.keys(fastifyAsh).sort()'), Object.keys(client))
})

t.test("NestJS's line tells users apart with no authentication in any hook", async t => {
  const app = bare(t)
  await app.register(jwt, { secret: 'only for this test' })
  await recipe('userIdOf', {
    app,
    userIdOf: header => header && app.jwt.verify(header.slice('Bearer '.length)).sub
  })
  app
    .post('/cart', guarded({ chain: 'start' }), app.echo)
    .post('/pay', guarded({ chain: true }), app.echo)
  const baseUrl = await listen(app)
  const as = sub =>
    createClient({ baseUrl, headers: { authorization: `Bearer ${app.jwt.sign({ sub })}` } })

  const flow = as('ann').chain()
  await flow.fetch('/cart', { method: 'POST' })
  t.equal((await as('bob').chain(flow.save()).fetch('/pay', { method: 'POST' })).status, 474)
  t.match(await (await flow.fetch('/pay', { method: 'POST' })).json(), { ash: { subject: 'ann' } })
})

t.test('a gateway passes on signed requests, and neither unsigned nor changed ones', async t => {
  const service = bare(t)
  service.all('/orders', service.echo)
  const fastify = bare(t)
  await recipe('register(proxy', { fastify, upstream: await listen(service) })
  const { baseUrl, api } = await connect(fastify)

  const order = { method: 'POST', headers: JSON_TYPE, body: '{"amount":5}' }
  t.match(await (await api.fetch('/api/orders?q=green tea')).json(), { query: { q: 'green tea' } })
  t.match(await (await api.fetch('/api/orders', order)).json(), { body: { amount: 5 } })
  t.equal((await fetch(`${baseUrl}/api/orders`, order)).status, 483)
  const changing = createClient({
    baseUrl,
    fetch: (url, init) =>
      fetch(url, url.endsWith('/orders') ? { ...init, body: '{"amount":6}' } : init)
  })
  t.equal((await changing.fetch('/api/orders', order)).status, 460)
  t.equal(service.runs.length, 2)
})

t.test('on Lambda', async t => {
  /** A client whose requests arrive as events of payload format 2.0. */
  async function clientOf(makeHandler) {
    const fastify = await build(t, { global: true })
    fastify.all('/orders', fastify.echo)
    const handler = await makeHandler(fastify)
    return createClient({
      baseUrl: 'https://shop.test',
      async fetch(url, { method, headers, body }) {
        const { pathname, search, searchParams } = new URL(url)
        const queryStringParameters = Object.fromEntries(
          [...searchParams.keys()].map(key => [key, searchParams.getAll(key).join()])
        )
        const event = {
          version: '2.0',
          rawPath: pathname,
          rawQueryString: search.slice(1),
          queryStringParameters,
          headers: Object.fromEntries(new Headers(headers)),
          body,
          requestContext: { http: { method } }
        }
        const answer = await handler(event, {})
        return new Response(answer.body, { status: answer.statusCode, headers: answer.headers })
      }
    })
  }
  const statuses = api =>
    Promise.all(
      ['q=green%20tea', 'ids=1,2', 'id=1&id=2'].map(
        async query => (await api.fetch(`/orders?${query}`)).status
      )
    )

  t.strictSame(
    await statuses(await clientOf(awsLambda)),
    [200, 461, 200],
    'a value that the adapter splits gets 461'
  )
  const api = await clientOf(fastify => recipe('awsLambda(', { fastify }))
  t.strictSame(await statuses(api), [200, 200, 461], 'with the recipe, a repeated key does')
  t.match(await (await api.fetch('/orders', { method: 'POST', json: { amount: 5 } })).json(), {
    body: { amount: 5 }
  })
})
