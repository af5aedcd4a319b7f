// What a named flow puts into its storage, and how it bears with one that fails.
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { ended } from '../rough.js'
import { checkout, closedAfter, closedBefore, KEY, NO_FLOW, paid, storageOf } from './shop.js'

function fail() {
  throw new Error('The storage is out of order.')
}

function setSessionStorage(t, get) {
  const before = Object.getOwnPropertyDescriptor(globalThis, 'sessionStorage')
  Object.defineProperty(globalThis, 'sessionStorage', { get, configurable: true })
  t.teardown(() => {
    delete globalThis.sessionStorage
    if (before) Object.defineProperty(globalThis, 'sessionStorage', before)
  })
}

const post = (flow, path) => ended(flow.fetch(path, { method: 'POST', json: {} }))

t.test('the default is sessionStorage, and where there is none, storage is required', async t => {
  const shop = await checkout(t)
  let storage
  setSessionStorage(t, () => storage)
  t.throws(() => shop.client().chain({ name: 'checkout' }), {
    name: 'TypeError',
    message: /option "storage" is required/
  })
  storage = storageOf()
  await post(shop.client().chain({ name: 'checkout' }), '/cart')
  t.strictSame([...storage.items.keys()], [KEY])
})

for (const [name, get] of Object.entries({ throws: fail, 'is null': () => null })) {
  t.test(`a flow lives in memory if sessionStorage ${name}`, async t => {
    const shop = await checkout(t)
    setSessionStorage(t, get)
    const flow = shop.client().chain({ name: 'checkout' })
    await post(flow, '/cart')
    t.equal((await post(flow, '/shipping')).status, 200)
    await flow.clear()
    t.has(await flow.resume(), NO_FLOW)
  })
}

const FAULTS = {
  'is blocked': () => ({ getItem: fail, setItem: fail, removeItem: fail }),
  rejects: () => ({ getItem: async () => fail(), setItem: async () => fail() }),
  'is full': () => ({ setItem: fail }),
  'fills up, and is left with an old place': ({ setItem }) => {
    let room = 2
    return { setItem: (...args) => (room-- > 0 ? setItem(...args) : fail()), removeItem: fail }
  },
  'gives rubbish': () => ({ getItem: () => `{${Math.random()}` })
}
for (const [name, spoil] of Object.entries(FAULTS)) {
  t.test(`a checkout works if its storage ${name}`, async t => {
    const shop = await checkout(t)
    const storage = storageOf()
    const page = await shop.atTheTill({ storage: { ...storage, ...spoil(storage) } })
    await page.send('/pay')
    t.strictSame(await page.resume(), paid())
    await page.flow.clear()
    t.strictSame(await page.resume(), NO_FLOW)
  })
}

t.test('a storage with no room for a call still keeps the place', async t => {
  const shop = await checkout(t)
  const { setItem } = shop.storage
  shop.storage.setItem = (key, text) => (text.length > 5000 ? fail() : setItem(key, text))
  await (await shop.atTheTill()).send('/pay', { note: 'x'.repeat(5000) })
  t.strictSame(await shop.open().resume(), { last: 'POST /pay', step: 3 })
})

t.test('a slow storage keeps a double click one call, on two objects of one flow', async t => {
  const shop = await checkout(t)
  let turns = 0
  const slowly =
    name =>
    async (...args) => {
      for (let left = (turns += 7) % 11; left > 0; left--) await nextTurn()
      return shop.storage[name](...args) ?? undefined
    }
  const storage = Object.fromEntries(
    ['getItem', 'setItem', 'removeItem'].map(name => [name, slowly(name)])
  )
  const page = shop.open({ storage })
  const twin = page.api.chain({ name: 'checkout', storage })
  await page.send('/cart')
  for (const path of ['/shipping', '/pay']) {
    await ended(Promise.all([page.start(path), twin.fetch(path, { method: 'POST', json: {} })]))
  }
  t.strictSame(
    { resumed: await shop.open({ storage }).resume(), runs: shop.app.runs.length },
    { resumed: paid(), runs: 3 }
  )
})

t.test('a storage may give back the parsed JSON', async t => {
  const shop = await checkout(t)
  const storage = { ...shop.storage, getItem: key => JSON.parse(shop.storage.getItem(key)) }
  await (await shop.atTheTill({ storage })).send('/pay')
  t.strictSame(await shop.open({ storage }).resume(), paid())
})

t.test('a signal ends the wait for a storage, and the call is not sent', async t => {
  const shop = await checkout(t)
  for (const name of ['getItem', 'setItem']) {
    const controller = new AbortController()
    const hang = () => closedBefore(controller.abort(new Error('Stopped.')))
    const page = shop.open({ storage: { ...storageOf(), [name]: hang } })
    t.has(await page.send('/cart', {}, { signal: controller.signal }), { message: 'Stopped.' })
  }
  t.strictSame(shop.tries, [])
})

/** Each copy of a value in which one part has been replaced. */
function* spoilt(value, rubbish) {
  yield rubbish
  if (typeof value !== 'object' || value === null) return
  for (const [name, part] of Object.entries(value)) {
    for (const other of spoilt(part, rubbish)) {
      yield Object.assign(structuredClone(value), { [name]: other })
    }
  }
}

t.test('a record with any spoilt field counts as none, and fails no call', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  await page.send('/pay')
  await shop.interrupt(page, closedAfter, '/cart')
  const stored = shop.storage.getItem(KEY)
  const record = JSON.parse(stored)

  const texts = ['', 'null', '[]', '"a"', 'f'.repeat(64)]
  for (const rubbish of [null, 2, '@other.test/']) {
    for (const copy of spoilt(record, rubbish)) texts.push(JSON.stringify(copy))
  }
  const failures = []
  for (const text of texts.filter(each => each !== stored)) {
    const next = shop.open({ storage: storageOf([[KEY, text]]), retrySeconds: 0 })
    const resumed = await next.resume()
    const statuses = [(await next.send('/cart')).status, (await next.send('/shipping')).status]
    if (resumed.last !== null || String(statuses) !== '200,200') {
      failures.push({ text, resumed, statuses })
    }
  }
  t.ok(texts.length > 100)
  t.strictSame(failures, [])
})

t.test('a call is stored before it is sent, and stays until the next step', async t => {
  const shop = await checkout(t)
  const bodies = () => shop.stored().calls.map(call => call.body)
  const page = await shop.atTheTill()
  t.strictSame(bodies(), ['{"city":"Graz"}'])
  shop.fates.push(send => {
    t.strictSame(bodies(), ['{"card":"4242"}'])
    return send()
  })
  await page.send('/pay', { card: '4242' })
  await page.send('/gift', { wrap: true })
  t.strictSame(bodies(), [])
})

t.test('a body is kept if it is text of 64 KiB or less', async t => {
  const shop = await checkout(t, { routes: { '/any': [{ idempotent: true, body: 'bytes' }] } })
  // The route takes no body that is not JSON or text, and the call is stored before that shows.
  const typed = (type, body) => ({ body, headers: { 'content-type': type } })
  const CASES = [
    [{}, [undefined]],
    [{ body: '' }, ['']],
    [{ body: 'x'.repeat(65_536) }, ['x'.repeat(65_536)]],
    [{ body: 'x'.repeat(65_537) }, []],
    [{ body: 'ü'.repeat(32_769) }, []],
    [{ body: new URLSearchParams({ city: 'Köln' }) }, ['city=K%C3%B6ln']],
    [typed('application/json', Buffer.from('\ufeff"ü"')), ['\ufeff"ü"']],
    [typed('text/plain', Buffer.from([0xff])), []],
    [typed('image/png', Buffer.from('png')), []],
    [{ body: new FormData() }, []]
  ]
  for (const [init, expected] of CASES) {
    const storage = storageOf()
    const page = shop.open({ storage })
    await shop.interrupt(page, closedBefore, '/any', undefined, { json: undefined, ...init })
    const calls = JSON.parse(storage.getItem(KEY))?.flow.calls ?? []
    t.strictSame(
      calls.map(call => call.body),
      expected
    )
  }
})

t.test('no credential is stored, even if it is signed, and no nonce or proof', async t => {
  const pay = { headers: ['authorization', 'x-api-key', 'x-currency'] }
  const shop = await checkout(t, { pay })
  const written = []
  const { setItem } = shop.storage
  shop.storage.setItem = (key, text) => written.push(text) && setItem(key, text)
  const nonces = []
  shop.asking = async send => {
    const response = await send()
    nonces.push((await response.clone().json()).nonce)
    return response
  }

  const user = 'Bearer SECRET-1'
  const credentials = { 'x-api-key': 'SECRET-2', cookie: 'id=SECRET-3', 'x-guard': 'SECRET-4' }
  const page = await shop.atTheTill({ user })
  await page.send('/pay', {}, { headers: { ...credentials, 'x-currency': 'EUR' } })
  t.strictSame(await shop.open({ user }).resume({ headers: credentials }), paid())

  const secrets = ['SECRET', ...nonces]
  t.strictSame(
    secrets.filter(secret => written.join().includes(secret)),
    []
  )
  t.strictSame(shop.stored().calls[0].headers, {
    'content-type': 'application/json',
    'x-currency': 'EUR'
  })
})

t.test("a call's own credentials mode serves its repeat, unless resume() has one", async t => {
  const shop = await checkout(t)
  await (await shop.atTheTill()).send('/pay', {}, { credentials: 'include' })
  for (const [init, expected] of [
    [undefined, 'include'],
    [{ credentials: 'omit' }, 'omit']
  ]) {
    const page = shop.open()
    shop.modes = []
    await page.resume(init)
    t.strictSame(shop.modes, Array(3).fill(expected))
  }
})
