import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import canonicalize from 'canonicalize'
import { canonicalizeValue, hashBody } from 'fastify-ash/core'
import stableStringify from 'safe-stable-stringify'
import { awkward, order } from './data.js'
import { median, ratio, rotated, table } from './report.js'

const arms = {
  ours: value => hashBody(canonicalizeValue(value)),
  'safe-stable-stringify': value => hash('sha256', stableStringify(value)),
  canonicalize: value => hash('sha256', canonicalize(value))
}
const parsed = value => JSON.parse(JSON.stringify(value))

function time(run, value, times) {
  const start = performance.now()
  for (let i = 0; i < times; i++) run(value)
  return (performance.now() - start) / times
}

const value = parsed(order(102_400))
assert.equal(new Set(Object.values(arms).map(run => run(value))).size, 1)
const samples = Object.fromEntries(Object.keys(arms).map(name => [name, []]))
for (let round = -5; round < 41; round++) {
  for (const [name, run] of rotated(Object.entries(arms), round + 5)) {
    const ms = time(run, value, 30)
    if (round >= 0) samples[name].push(ms)
  }
}
table(
  ['Canonical JSON and SHA-256 of 100 KB', 'Our speed over it'],
  ['safe-stable-stringify', 'canonicalize'].map(name => [name, ratio(samples[name], samples.ours)])
)

table(
  ['Time per byte', '1 MB over 100 KB', '10 MB over 1 MB', 'ns at 100 KB'],
  Object.entries({ 'an order': order, ...awkward }).map(([name, make]) => {
    const sizes = [100_000, 1_000_000, 9_500_000]
      .map(bytes => parsed(make(bytes)))
      .map(body => ({ body, bytes: Buffer.byteLength(JSON.stringify(body)), rounds: [] }))
    for (let round = 0; round < 7; round++) {
      for (const { body, bytes, rounds } of sizes)
        rounds.push((time(arms.ours, body, Math.ceil(2e6 / bytes)) * 1e6) / bytes)
    }
    const [small, medium, large] = sizes.map(size => size.rounds)
    return [name, ratio(medium, small), ratio(large, medium), median(small).toFixed(1)]
  })
)
