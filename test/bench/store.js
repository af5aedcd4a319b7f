// Run with --expose-gc.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import ash, { memoryStore } from 'fastify-ash'
import { generateContextId } from 'fastify-ash/core'
import { median, ratio, table } from './report.js'

const MILLION = 1_000_000
const heap = () => {
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

async function fill(count) {
  const store = memoryStore({ maxEntries: 2 * MILLION })
  const app = await Fastify().register(ash, { store })
  await app.ready()
  const before = heap()
  for (let i = 0; i < count; i++)
    await app.ash.issue({ method: 'POST', path: `/orders/${i % 100}`, subject: `user-${i}` })
  return { store, bytes: (heap() - before) / count }
}

/** Nanoseconds for each operation in the life of a context: add, get and swap. */
function operate(store) {
  const keys = Array.from({ length: 2000 }, () => ['ctx', generateContextId()].join(':'))
  const start = performance.now()
  for (const key of keys) store.add(key, 'live', 360_000)
  for (const key of keys) assert.ok(store.swap(key, store.get(key), ''))
  return ((performance.now() - start) * 1e6) / (3 * keys.length)
}

const [small, large] = [await fill(100_000), await fill(MILLION)]
const samples = Array.from({ length: 15 }, () => [operate(small.store), operate(large.store)])
small.store.stopSweeping()

// Times each slice of the store's own sweep, with the clock moved past every expiry.
const pauses = []
const { sweep } = Object.getPrototypeOf(large.store)
large.store.sweep = function () {
  const start = performance.now()
  sweep.call(this)
  pauses.push(performance.now() - start)
}
const later = Date.now() + 3_600_000
Date.now = () => later
while (large.store.table.size > 0) await sleep(100)

table(
  ['Memory store', 'Result'],
  [
    [
      'Heap and buffers per live context with a subject, at a million',
      `${large.bytes.toFixed(0)} bytes`
    ],
    [
      'Time per operation, a million entries over 100,000',
      ratio(
        samples.map(pair => pair[1]),
        samples.map(pair => pair[0])
      )
    ],
    [
      'Pauses while a million expire: longest, and median',
      `${Math.max(...pauses).toFixed(1)} ms, ${median(pauses).toFixed(1)} ms`
    ]
  ]
)
