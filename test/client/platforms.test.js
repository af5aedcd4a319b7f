// The client on Node, with the globals by which it knows other runtimes.
import { mock } from 'node:test'
import t from 'tap'
import { signRequest } from 'fastify-ash/client'
import { contextFor, freezeClock, gate, tally } from '../support/app.js'
import { clientOf, deliver, post, times } from '../support/books.js'
import { swapGlobals } from '../support/globals.js'
import { asks, shop } from './shop.js'

const WORKERD = { WebSocketPair: class {} }
const REACT_NATIVE = { navigator: { product: 'ReactNative' } }
const settled = () => new Promise(resolve => setImmediate(resolve))

/** A client in workerd whose book is due for renewal. `onRenewal` steps into that request. */
async function dueClient(t, onRenewal) {
  swapGlobals(t, WORKERD)
  const tick = freezeClock(t)
  const app = await shop(t)
  let count = 0
  const api = clientOf(async request => {
    if (request.isAsk && ++count === 2) await onRenewal(request, tick)
    return deliver(app, request)
  })
  await api.prefetch()
  tick(230)
  api.trips()
  return api
}

/** A storage whose next read waits for `storage.held`, if that is set. */
function holdingStorage() {
  const items = new Map()
  return {
    async getItem(key) {
      const { held } = this
      this.held = undefined
      await held
      return items.get(key)
    },
    setItem: (key, value) => items.set(key, value),
    removeItem: key => items.delete(key)
  }
}

t.test("in workerd, no call or prefetch joins another's request for a book", async t => {
  swapGlobals(t, WORKERD)
  const api = clientOf(await shop(t))
  const calls = Promise.all(times(2, at => api.fetch(`/a/${at}`, post())))
  await Promise.all([api.prefetch(), api.prefetch()])
  t.strictSame([tally(await calls), asks(api.trips())], [{ 200: 2 }, 4])

  await api.prefetch()
  await api.fetch('/a/3', post())
  t.strictSame(api.trips(), ['/a/3 200'])
})

t.test('in workerd, one call waits for the renewal, while others use the old book', async t => {
  const held = gate()
  const api = await dueClient(t, () => held)
  const renewing = api.fetch('/a/1', post())
  await api.fetch('/a/2', post())
  held.open()
  await renewing
  t.strictSame(api.trips(), ['context', '/a/2 200', '/a/1 200'])
})

t.test('in workerd, a call whose renewal fails uses the old book', async t => {
  const api = await dueClient(t, () => Promise.reject(new Error('no route to host')))
  await api.fetch('/a/1', post())
  t.strictSame(api.trips(), ['context', '/a/1 200'])
})

t.test('in workerd, a call asks again if the old book ends during a failed renewal', async t => {
  const api = await dueClient(t, (request, tick) => {
    tick(60)
    throw new Error('no route to host')
  })
  await api.fetch('/a/1', post())
  t.strictSame(api.trips(), ['context', 'context', '/a/1 200'])
})

t.test('in workerd, a call waits a second for a renewal that stalls', async t => {
  const api = await dueClient(t, () => gate())
  mock.timers.enable({ apis: ['setTimeout'] })
  const calling = api.fetch('/a/1', post())
  await settled()
  mock.timers.tick(1000)
  mock.timers.reset()
  await calling
  t.strictSame(api.trips(), ['context', '/a/1 200'])
})

t.test('in workerd, aborting the call that renews aborts the renewal', async t => {
  const asked = gate()
  const api = await dueClient(t, request => {
    asked.open(request)
    return gate()
  })
  const controller = new AbortController()
  const calling = api.fetch('/a/1', post({}, { signal: controller.signal }))
  const { signal } = await asked
  controller.abort()
  await t.rejects(calling, { name: 'AbortError' })
  t.strictSame([signal.aborted, api.trips()], [true, ['context']])
})

t.test('in workerd, two objects of a named flow do not wait for each other', async t => {
  swapGlobals(t, WORKERD)
  // With the clock stopped, a wait for the first object would never end.
  freezeClock(t)
  const api = clientOf(await shop(t))
  const storage = Object.assign(holdingStorage(), { held: gate() })
  void api.chain({ name: 'checkout', storage }).resume()
  await settled()
  t.match(await api.chain({ name: 'checkout', storage }).resume(), { step: 0 })
})

t.test('in workerd, the calls of one named flow take turns, but not for ever', async t => {
  swapGlobals(t, WORKERD)
  const tick = freezeClock(t)
  const api = clientOf(await shop(t))
  const storage = holdingStorage()
  const flow = api.chain({ name: 'checkout', storage })
  await flow.fetch('/cart', post())

  const [, cleared] = await Promise.all([flow.clear(), flow.resume()])
  t.match(cleared, { step: 0 })

  api.trips()
  storage.held = gate()
  void flow.clear()
  const calling = flow.fetch('/cart', post())
  await settled()
  t.strictSame(api.trips(), [])
  tick(2)
  t.equal((await calling).status, 200)
})

t.test('in workerd, the jobs that wait behind a lost one keep their order', async t => {
  swapGlobals(t, WORKERD)
  const tick = freezeClock(t)
  const storage = holdingStorage()
  const flow = clientOf(await shop(t)).chain({ name: 'checkout', storage })
  const reads = t.capture(storage, 'getItem', storage.getItem).calls
  mock.timers.enable({ apis: ['setTimeout'] })
  t.teardown(() => mock.timers.reset())
  const pass = async seconds => {
    tick(seconds)
    mock.timers.tick(seconds * 1000)
    await settled()
  }

  storage.held = gate()
  void flow.clear()
  const waiting = [flow.clear(), flow.clear()]
  await settled()
  const second = gate()
  storage.held = second
  await pass(1)
  t.equal(reads.length, 1, 'both wait for the first')
  await pass(1)
  t.equal(reads.length, 2, 'the third waits for the second')
  second.open()
  await waiting[0]
  await pass(0.01)
  t.equal(reads.length, 3)
})

for (const [name, value] of Object.entries({ ...WORKERD, ...REACT_NATIVE })) {
  t.test(`with ${name}, a signed header that is not ASCII is a TypeError`, async t => {
    swapGlobals(t, { [name]: value })
    const policies = { '/doc': { headers: ['x-absent', 'x-tenant'], idempotent: true } }
    const app = await shop(t, { subject: () => 'ann' }, policies)
    const api = clientOf(app)
    const context = await contextFor(app, '/doc')

    for (const header of ['x-tenant', 'idempotency-key']) {
      const headers = { [header]: 'café' }
      const refusal = new TypeError(
        `The signed header "${header}" must be ASCII in this runtime. Percent-encode its value.`
      )
      await t.rejects(api.fetch('/doc', post({}, { headers })), refusal)
      t.throws(() => signRequest(context, { headers }), refusal)
    }
    t.strictSame(api.trips(), ['context'])

    const headers = { 'x-tenant': 'caf%C3%A9', 'x-unsigned': 'café' }
    t.equal((await api.fetch('/doc', post({}, { headers }))).status, 200)
  })
}

t.test('elsewhere, a signed header may be Latin-1', async t => {
  swapGlobals(t, { navigator: { product: 'Gecko' } })
  const api = clientOf(await shop(t, undefined, { '/doc': { headers: ['x-tenant'] } }))
  t.equal((await api.fetch('/doc', post({}, { headers: { 'x-tenant': 'café' } }))).status, 200)
})
