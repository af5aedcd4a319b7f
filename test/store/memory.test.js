import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import fc from 'fast-check'
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { freezeClock, until } from '../support/app.js'
import { holds } from '../support/property.js'

t.test('when full, drops expired and spent entries and nothing else', async t => {
  const tick = freezeClock(t)
  const store = memoryStore({ maxEntries: 3 })
  store.add('long', 'v', 60_000)
  store.add('short', 'v', 5000)
  store.add('used', 'v', 60_000)
  t.throws(() => store.add('new', 'v', 60_000), { message: /full/, retryAfterSeconds: 5 })

  store.swap('used', 'v', '')
  tick(5)
  t.ok(store.add('first', 'v', 60_000))
  t.equal(store.get('used'), '', 'the expired entry went first')
  t.ok(store.add('second', 'v', 60_000))
  t.throws(() => store.add('third', 'v', 60_000), /full/)
  t.strictSame(
    ['long', 'first', 'second', 'used'].map(key => store.get(key)),
    ['v', 'v', 'v', undefined]
  )
})

t.test('an expired entry makes way before a used one, however few are live', async t => {
  const tick = freezeClock(t)
  const store = memoryStore({ maxEntries: 10 })
  store.add('short', 'v', 1000)
  for (let id = 0; id < 9; id++) store.add(`used ${id}`, '', 60_000)
  tick(1)
  t.ok(store.add('new', 'v', 60_000))
  t.strictSame({ all: store.table.size, used: store.spent.size }, { all: 10, used: 9 })
})

t.test('behaves as a plain map with expiry', t => {
  const tick = freezeClock(t)
  const step = fc.tuple(
    fc.constantFrom('add', 'add', 'swap', 'tick'),
    fc.nat(30),
    fc.integer({ min: 1, max: 40 })
  )
  return holds(t, 200, fc.array(step, { maxLength: 200, size: 'max' }), steps => {
    const store = memoryStore({ maxEntries: 12 })
    const live = new Map()
    for (const [operation, id, number] of steps) {
      const key = `${operation === 'add' ? id : [...live.keys()][id % live.size]}`
      if (operation === 'tick') tick(1)
      for (const [each, expiry] of live) if (expiry <= Date.now()) live.delete(each)

      if (operation === 'swap') assert.equal(store.swap(key, 'v', ''), live.delete(key))
      else if (operation === 'add' && store.get(key) !== undefined)
        assert.equal(store.add(key, 'v', 1000), false)
      else if (operation === 'add' && live.size === 12)
        assert.throws(() => store.add(key, 'v', 1000), /full/)
      else if (operation === 'add')
        assert.ok(store.add(key, 'v', number * 1000) && live.set(key, Date.now() + number * 1000))
      for (let each = 0; each <= 30; each++)
        assert.equal(store.get(`${each}`) === 'v', live.has(`${each}`))
    }
  })
})

t.test('frees expired entries unasked, with one timer that then stops', async t => {
  const tick = freezeClock(t)
  const store = memoryStore()
  for (let i = 0; i < 2500; i++) store.add(`key${i}`, 'v', 1000)
  store.add('later', 'v', 5000)
  tick(1)
  await until(() => store.table.size === 1)
  tick(5)
  await until(() => store.table.size === 0)
  t.equal(store.timer, undefined)
})

t.test('does not keep the process alive', async t => {
  const script = "import { memoryStore } from 'fastify-ash'; memoryStore().add('k', 'v', 3_600_000)"
  t.equal(
    spawnSync(process.execPath, ['--input-type=module', '-e', script], { timeout: 60_000 }).status,
    0
  )
})

t.test('names a bad option', async t => {
  t.throws(() => memoryStore({ maxEntries: 0 }), /"maxEntries" must be/)
  t.throws(() => memoryStore({ max: 1 }), /unknown option "max"; did you mean maxEntries/)
  t.throws(() => memoryStore(5), /must be an object/)
})

t.test('claims bits as a number would hold them, whatever the size of the entry', t => {
  const entry = fc.tuple(
    fc.constantFrom(`book:${'0'.repeat(32)}`, 'é', 'idem:a'),
    fc.constantFrom('', 'x'.repeat(104), 'x'.repeat(300))
  )
  return holds(
    t,
    100,
    fc.tuple(entry, fc.array(fc.nat(319), { maxLength: 100, size: 'max' })),
    ([[key, head], bits]) => {
      const store = memoryStore()
      assert.equal(store.claimBit(key, 0), undefined)
      store.add(key, head + '0'.repeat(80), 60_000)
      store.add('neighbour', '00', 60_000)
      let number = 0n
      for (const bit of bits) {
        assert.equal(store.claimBit(key, bit), ((number >> BigInt(bit)) & 1n) === 0n)
        number |= 1n << BigInt(bit)
      }
      for (const bit of [-1, -20, 320, 324, 5000])
        assert.throws(() => store.claimBit(key, bit), /corrupt/)
      assert.deepEqual(
        [store.get(key), store.get('neighbour')],
        [head + number.toString(16).padStart(80, '0'), '00']
      )
    }
  )
})

t.test('a dropped entry frees its place, whether live or spent', async t => {
  const store = memoryStore({ maxEntries: 1 })
  for (const value of ['v', '', 'w'])
    t.ok(store.add('key', value, 60_000) && store.dropIf('key', value))
  t.equal(store.table.size, 0)
})

t.test('a key that was just read does not find the entry that took its place', async t => {
  const store = memoryStore({ maxEntries: 1 })
  store.add('first', 'one', 60_000)
  t.equal(store.get('first'), 'one')
  store.dropIf('first', 'one')
  t.equal(store.get('first'), undefined)
  store.add('second', 'two', 60_000)
  t.equal(store.get('first'), undefined)
  t.equal(store.get('second'), 'two')
})

t.test('wipes the bytes of a used entry', async t => {
  const store = memoryStore()
  store.add('key', 'secret', 60_000)
  t.ok(store.table.pages[0].includes('secret'))
  store.swap('key', 'secret', '')
  t.notOk(store.table.pages[0].includes('ecret'))
})

t.test('tells keys apart when their hashes are the same, whatever their size', async t => {
  const store = memoryStore({ maxEntries: 6 })
  store.table.hash = () => 7
  const keys = ['a', 'ab', 'b', 'é', '', 'k'.repeat(300)]
  for (const key of keys) t.ok(store.add(key, `${key}!`, 60_000))
  t.notOk(store.swap('a', 'other', ''))
  store.swap('é', 'é!', '')
  store.swap('ab', 'ab!', '')
  for (const key of ['c', 'd']) store.add(key, 'v'.repeat(222), 60_000)
  t.strictSame(
    [...keys, 'd'].map(key => store.get(key)),
    ['a!', undefined, 'b!', undefined, '!', `${keys[5]}!`, 'v'.repeat(222)]
  )
})
