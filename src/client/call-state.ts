import type { FetchCall } from './call.js'
import type { ContextProvider } from './contexts/context-provider.js'
import type { CallFlow } from './flow.js'
import type { IdempotentRetry } from './idempotency/idempotent-retry.js'
import type { ClientConfig } from './options.js'

/** What all the tries of one call share. */
export interface CallState {
  readonly call: FetchCall
  readonly config: ClientConfig
  readonly contexts: ContextProvider
  readonly retry: IdempotentRetry
  /** `undefined` for a call that is made outside a flow. */
  readonly flow: CallFlow | undefined
}
