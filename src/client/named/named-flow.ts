// A flow that keeps its own place in a storage.
import { unlessAborted } from '../../lib/abort.js'
import type { ClientParts } from '../call-state.js'
import type { FetchCall } from '../call.js'
import { savePosition, type CallFlow } from '../flow.js'
import { Backoff } from '../idempotency/backoff.js'
import { isolatesRequests } from '../platform.js'
import type { AshFetch, AshNamedFlow } from '../types.js'
import { FlowStore } from './flow-store.js'
import { NamedCall } from './named-call.js'
import { chooseStorage, type FlowOptions, type FlowStorage } from './options.js'
import { Queues } from './queues.js'
import { resumeFlow } from './resume.js'

/** What a named flow needs of its client. */
export interface FlowHost {
  client: ClientParts
  readCall: (...args: Parameters<AshFetch>) => Promise<FetchCall>
  send: (call: FetchCall, flow: CallFlow) => Promise<Response>
  /** A page may make one flow many times, and those objects must take turns at its storage. */
  queues: WeakMap<FlowStorage, Queues>
}

export function createNamedFlow(options: FlowOptions, host: FlowHost): AshNamedFlow {
  const { client } = host
  const storage = chooseStorage(options)
  const queues = queuesFor(storage, host)
  const store = new FlowStore(options.name, storage, queues)

  return {
    async fetch(input, init) {
      // The read is queued before any wait, so that a double click follows one link.
      const reading = store.read()
      const call = await host.readCall(input, init)
      const record = await unlessAborted(call.init.signal, () => reading)
      return host.send(call, new NamedCall(store, call, record))
    },

    resume({ signal, headers, credentials, waitForConfirmation = true } = {}) {
      const backoff = new Backoff(client.config.retrySeconds, signal)
      const resuming = { client, store, backoff, init: { signal, headers, credentials } }
      // Two at once would each void the other's tries.
      const turn = `resume:${options.name}`
      return unlessAborted(signal, () =>
        queues.run(turn, () => resumeFlow(resuming, waitForConfirmation))
      )
    },

    clear: () => store.clear(),
    save: () => (store.latest ? savePosition(store.latest.position) : '')
  }
}

/** Where requests are isolated, another object of this flow is as a rule another request's. */
function queuesFor(storage: FlowStorage | undefined, host: FlowHost): Queues {
  if (storage === undefined || isolatesRequests()) return new Queues()

  const queues = host.queues.get(storage) ?? new Queues()
  host.queues.set(storage, queues)
  return queues
}
