import cors from '@fastify/cors'
import helmet from '@fastify/helmet'
import jwt from '@fastify/jwt'
import rateLimit from '@fastify/rate-limit'
import swagger from '@fastify/swagger'
import t from 'tap'
import Type from 'typebox'
import ash, { attemptIdOf, flowIdOf, Signed } from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { transform } from 'fastify-ash/openapi'
import { storageOf } from '../client/named/shop.js'
import { bare, freezeClock, listen } from '../support/app.js'
import { snippet } from '../support/docs.js'

/**
 * The README's server, beside its usual neighbours, and its page. `network` may stand in for any of
 * the page's requests.
 */
async function checkout(t, network = (path, send) => send(), afterCharge = () => {}) {
  const fastify = bare(t)
  const [addresses, charges, shown] = [new Map(), [], []]
  globalThis.sessionStorage = storageOf()
  t.teardown(() => delete globalThis.sessionStorage)
  await fastify
    .register(cors)
    .register(rateLimit)
    .register(helmet)
    .register(swagger, { openapi: {}, transform })
  await snippet(
    'README.md',
    'Signed'
  )({
    fastify,
    ash,
    jwt,
    attemptIdOf,
    flowIdOf,
    Signed,
    Type,
    secret: 'only for this test',
    saveCart: async () => ({}),
    saveAddress: async (flow, { street }) => addresses.set(flow, street) && {},
    async charge(flow, amount, key) {
      const isNew = charges.every(each => each.key !== key)
      if (isNew) afterCharge(charges.push({ amount, street: addresses.get(flow), key }))
      return { number: charges.length, ...(!isNew && { isRepeat: true }) }
    }
  })
  const baseUrl = await listen(fastify)
  const renewToken = () => fastify.jwt.sign({ sub: 'ann' }, { expiresIn: '60s' })
  const names = token => ({
    baseUrl,
    token,
    renewToken,
    headers: new Headers({ authorization: `Bearer ${token}` }),
    show: (last, response) => shown.push({ last, status: response?.status }),
    createClient: options =>
      createClient({
        ...options,
        fetch: (url, init) => network(url.slice(baseUrl.length), () => fetch(url, init))
      })
  })
  const open = steps =>
    snippet(
      'README.md',
      'flow.resume()',
      code => `${steps ? code.replace(/^await flow[^]*/m, SEND + steps) : code}\nreturn receipt`
    )(names(renewToken()))
  return { open, charges, shown, names, renewToken }
}

const SEND = "const send = (path, json) => flow.fetch(path, { method: 'POST', json });"

t.test("the README's checkout charges once, though each first response is lost", async t => {
  const lost = new Set(['/ash/context'])
  const { open, charges } = await checkout(t, async (path, send) => {
    const response = await send()
    if (lost.size < lost.add(path).size) throw new TypeError('fetch failed')
    return response
  })
  t.strictSame(await (await open()).json(), { number: 1 })
  t.match(charges, { length: 1, 0: { amount: 450, street: 'Hauptplatz 1', key: /^att_/ } })
})

t.test("the README's checkout charges once, though its provider times out", async t => {
  const { open } = await checkout(t, undefined, () => {
    throw new Error('timed out')
  })
  t.strictSame(await (await open()).json(), { number: 1, isRepeat: true })
})

t.test("the README's checkout lets the shopper go Back, reload and click twice", async t => {
  const { open, charges, shown } = await checkout(t)
  await open(
    "await send('/cart', {}); await send('/shipping', { street: 'old' }); const receipt = await send('/shipping', { street: 'new' })"
  )
  const clicks = await open(
    "const pay = () => send('/pay', { amount: 1 }); const receipt = [...await Promise.all([pay(), pay()]), await pay()]"
  )
  t.strictSame(await Promise.all(clicks.map(click => click.json())), Array(3).fill({ number: 1 }))
  t.match(charges, { length: 1, 0: { street: 'new' } })

  await open('const receipt = response')
  t.strictSame(shown, [
    { last: null, status: undefined },
    { last: 'POST /shipping', status: 200 },
    { last: 'POST /pay', status: 200 }
  ])
})

t.test("the manual's first lines on resuming show the step that is due", async t => {
  const { open, names, renewToken } = await checkout(t)
  const shown = []
  const load = () =>
    snippet(
      'docs/resuming.md',
      'showPaid'
    )({
      api: createClient({ baseUrl: names().baseUrl, headers: names(renewToken()).headers }),
      showPaid: response => shown.push(response.status),
      showStepAfter: last => shown.push(last)
    })
  await load()
  await open()
  await load()
  t.strictSame(shown, [null, 200])
})

t.test("the manual's recipe outlasts a token, before and after it has a book", async t => {
  const tick = freezeClock(t)
  const { names, charges, renewToken } = await checkout(t, (path, send) =>
    send().then(response => {
      if (path === '/shipping' && response.ok) tick(61)
      return response
    })
  )
  const expired = renewToken()
  tick(61)
  const send = await snippet(
    'docs/client.md',
    'renewToken',
    code => `${code}\nreturn send`
  )(names(expired))
  await send('/cart', {})
  await send('/shipping', {})
  t.equal((await send('/pay', { amount: 450 })).status, 200)
  t.equal(charges.length, 1)
})
