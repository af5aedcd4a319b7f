// The one store that both servers use, and the ways in which it fails.
import { random, sleep } from './clock.js'

export const STORES = {
  memory: undefined,
  'three operations': ['add', 'get', 'swap'],
  'five operations': ['add', 'get', 'swap', 'claimBit', 'dropIf']
}

const failure = () => new Error('The store is down.')

/** None of these loses data: a store that forgets cannot keep a call from running twice. */
export const STORE_FAULTS = {
  'fails before': async () => {
    throw failure()
  },
  'fails after': async operate => {
    operate()
    throw failure()
  },
  'fails, and acts later': async (operate, ms) => {
    setTimeout(operate, ms)
    throw failure()
  },
  'acts late': async (operate, ms) => {
    await sleep(ms)
    return operate()
  },
  'answers late': async (operate, ms) => {
    const result = operate()
    await sleep(ms)
    return result
  }
}

/**
 * `nextFault()` says what befalls the next operation. The memory store itself answers at once, and
 * never fails.
 */
export function openStore(kind, memory, record, nextFault) {
  if (STORES[kind] === undefined) return memory

  async function operation(name, key, ...args) {
    const { fault, ms } = nextFault() ?? {}
    const label = `store ${name} ${key.slice(0, key.indexOf(':'))}`
    // The operations of concurrent requests overtake one another.
    await sleep(random() * 3)
    if (fault === undefined) return memory[name](key, ...args)

    record.upset(`${label} ${fault}`)
    if (fault.startsWith('fails')) record.failedKeys.push(key)
    return STORE_FAULTS[fault](() => {
      record.upset(`${label} takes effect`)
      return memory[name](key, ...args)
    }, ms).finally(() => record.upsets++)
  }
  return Object.fromEntries(
    STORES[kind]
      .filter(name => name in memory)
      .map(name => [name, (...args) => operation(name, ...args)])
  )
}
