// Simulated time. It stands still while code runs and then jumps to the next timer, so a scenario
// always plays out the same way.
import { syncBuiltinESMExports } from 'node:module'
import timers from 'node:timers/promises'

const START = 1_800_000_000_000
const MAX_TIMERS = 500_000
const { setImmediate: realImmediate, clearTimeout: realClear } = globalThis

export const sleep = ms => new Promise(resolve => setTimeout(resolve, ms))

const seeded = seed => () => (seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32

/**
 * The simulation's own random numbers. The package draws from `Math.random` more often while its
 * caches are cold, so with that a scenario would depend on those before it.
 */
export let random

/**
 * Runs `work` with the clocks, the timers and `Math.random` replaced, until it has ended and
 * nothing is left to happen.
 */
export async function inSimulatedTime(seed, work) {
  const queue = []
  let now = START
  let turnRandom = seeded(seed)
  random = seeded(seed)

  function schedule(callback, ms, ...args) {
    const timer = {
      at: now + Math.max(0, Math.ceil(ms) || 0),
      fire: () => callback(...args),
      awaited: true,
      unref: () => Object.assign(timer, { awaited: false })
    }
    queue.splice(queue.findLastIndex(other => other.at <= timer.at) + 1, 0, timer)
    return timer
  }

  const restore = [
    replace(Date, { now: () => now }),
    replace(performance, { now: () => now - START }),
    replace(Math, { random: () => turnRandom() }),
    replace(timers, { setImmediate: () => sleep(0) }),
    replace(globalThis, {
      setTimeout: schedule,
      setImmediate: (callback, ...args) => schedule(callback, 0, ...args),
      clearTimeout: timer =>
        queue.includes(timer) ? queue.splice(queue.indexOf(timer), 1) : realClear(timer)
    })
  ]
  syncBuiltinESMExports()
  try {
    let ended = false
    const result = work()
    void Promise.allSettled([result]).then(() => {
      ended = true
    })
    for (let fired = 0; ; fired++) {
      // One real turn of the event loop lets every promise and stream get as far as it can.
      await new Promise(resolve => realImmediate(resolve))
      if (!queue.some(timer => timer.awaited)) break
      if (fired === MAX_TIMERS)
        throw new Error('Something keeps setting timers, and never comes to rest.')
      const timer = queue.shift()
      now = timer.at
      turnRandom = seeded(Math.imul(seed + fired, 0x9e3779b1))
      timer.fire()
    }
    if (!ended) throw new Error('A call waits for something that will never happen.')
    return await result
  } finally {
    for (const undo of restore) undo()
    syncBuiltinESMExports()
  }
}

function replace(owner, fakes) {
  const originals = Object.fromEntries(Object.keys(fakes).map(name => [name, owner[name]]))
  Object.assign(owner, fakes)
  return () => Object.assign(owner, originals)
}
