import type { FetchCall } from './call.js'
import type { ContextProvider } from './contexts/context-provider.js'
import type { SigningContext } from './contexts/signing-context.js'
import type { CallFlow } from './flow.js'
import type { IdempotentRetry } from './idempotency/idempotent-retry.js'
import type { OpenKeys } from './idempotency/open-keys.js'
import type { ClientConfig } from './options.js'

/** What all the calls of one client share. */
export interface ClientParts {
  readonly config: ClientConfig
  readonly contexts: ContextProvider
  readonly openKeys: OpenKeys
}

/** What all the tries of one call share. */
export interface CallState extends ClientParts {
  readonly call: FetchCall
  readonly retry: IdempotentRetry
  /** `undefined` for a call that is made outside a flow. */
  readonly flow: CallFlow | undefined
  /** Voids a try's context and gives the next, for a call that must not take just any. */
  readonly nextContext?: (last: SigningContext) => Promise<SigningContext>
}
