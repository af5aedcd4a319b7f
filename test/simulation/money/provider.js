// A payment provider. It keeps the first result for each key, be it a charge or a decline.
import { sleep } from '../clock.js'

const TRIP_MS = 20
const TIMEOUT_MS = 5000

async function timeOut() {
  await sleep(TIMEOUT_MS)
  throw new Error('The provider timed out.')
}

export const PROVIDER_FAULTS = {
  'times out before it acts': () => timeOut(),
  'times out after it acts': act => {
    act()
    return timeOut()
  },
  'times out, and acts later': (act, ms) => {
    setTimeout(act, TIMEOUT_MS + ms)
    return timeOut()
  },
  'is slow': async (act, ms) => {
    await sleep(ms)
    return act()
  }
}

/**
 * `declines` says how often each checkout is declined before its card has funds, and `nextFault()`
 * what befalls the next request. `onResult(key, result)` hears of each first result.
 */
export function openProvider(declines, record, nextFault, onResult) {
  const { ledger } = record
  const declinesLeft = [...declines]

  function charge(key, checkout) {
    if (!ledger.has(key)) {
      const isDeclined = declinesLeft[checkout]-- > 0
      const id = `charge ${ledger.size}`
      ledger.set(key, { checkout, charge: isDeclined ? undefined : id })
      record.note(
        `the provider ${isDeclined ? 'DECLINES' : `MAKES ${id} for`} checkout ${checkout}`
      )
      onResult(key, ledger.get(key))
    }
    return ledger.get(key)
  }

  async function serve(act) {
    const { fault, ms } = nextFault() ?? {}
    await sleep(TRIP_MS)
    if (fault === undefined) return act()
    record.upset(`the provider ${fault}`)
    return PROVIDER_FAULTS[fault](act, ms)
  }

  return {
    charge: (key, checkout) => serve(() => charge(key, checkout)),
    lookUp: key => serve(() => ledger.get(key))
  }
}
