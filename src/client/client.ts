import { isDigest } from '../core/formats.js'
import { readCall, targetOf, type AshRequestInit } from './call.js'
import { Supply } from './contexts/supply.js'
import { openPlace, savePlace, type Place } from './flow.js'
import { locate, readOptions, type ClientOptions } from './options.js'
import { performer } from './perform.js'

export type AshFetch = (
  input: string | URL | Request,
  init?: AshRequestInit | null
) => Promise<Response>

export interface AshFlow {
  /** As the client's `fetch`, and links each step to the last one that succeeded. */
  fetch: AshFetch
  /** The flow's place, as text for `chain(saved)`. */
  save: () => string
}

export interface AshClient {
  /** `fetch`, signed. It resolves with the response, refusals included, and never follows a redirect. */
  fetch: AshFetch
  /** Gets a book, so that the first call costs one round trip too. With a method and a path, gets single contexts for that URL. */
  prefetch: (...target: [] | [method: string, path: string | URL, count?: number]) => Promise<void>
  /** Begins a flow, or takes up a saved one. */
  chain: (saved?: string | null) => AshFlow
}

/**
 * A `fetch` that signs each request.
 *
 * @example
 * const api = createClient({ baseUrl: 'https://shop.example' })
 * await api.fetch('/transfer', { method: 'POST', json: { amount: 5 } })
 */
export function createClient(options: ClientOptions = {}): AshClient {
  const setup = readOptions(options)
  const supply = new Supply(setup)
  const perform = performer(setup, supply)

  const fetchFrom =
    (place?: Place): AshFetch =>
    async (input, init) => {
      // Read at once: both clicks of a double click must stand on the same link.
      const from = { ...place }
      return perform(
        await readCall(locate(input, setup.base), input, init ?? {}, options.headers),
        from,
        place
      )
    }

  return {
    fetch: fetchFrom(),

    async prefetch(...[method, path, count = 1]) {
      if (method === undefined) return supply.warm(targetOf('GET', locate('/', setup.base)))
      if (!path || !Number.isInteger(count) || count < 1)
        throw new TypeError('prefetch: pass a method, a path and a count of 1 or more.')
      return supply.stock(targetOf(method, locate(path, setup.base)), count)
    },

    chain(saved) {
      if (saved && !isDigest(saved)) throw new TypeError('chain: pass what flow.save() returned.')
      const place = openPlace(saved ?? '')
      return { fetch: fetchFrom(place), save: () => savePlace(place) }
    }
  }
}
