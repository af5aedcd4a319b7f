import { checkPluginOptions } from '../../guard/plugin-options.js'
import { storeRule, type StoreOption } from '../../guard/store-option.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import { aFunction, aString, integer } from '../../lib/options.js'
import { parsePrefix, PREFIX_FORMS } from '../ownership.js'
import { isVersion, oneOf, VERSIONS, type HashbackVersion } from '../versions.js'
import type { BaseFetch } from './settings.js'

type WithdrawHash = () => MaybePromise<unknown>

/** Makes a hash available at a URL. It may return a function that withdraws the hash. */
export type PublishHash = (url: URL, hash: string) => MaybePromise<WithdrawHash | void>

/** The options of the `hashbackCaller` plugin. */
export interface HashbackCallerOptions {
  /**
   * The https folder, or the URL with one open parameter, that you registered with the other side.
   * The plugin serves each hash there while its exchange lasts, for 15 seconds at most.
   *
   * @example 'https://carol.example/hashback/'
   */
  verifyUrl: string
  /**
   * The path at which this app serves `verifyUrl`, if a proxy changes it. By default it is the path
   * of `verifyUrl`.
   */
  routePath?: string
  /**
   * Holds the published hashes. Several instances must share one store.
   *
   * @default 'memory'
   */
  store?: StoreOption
  /**
   * Publishes a hash elsewhere, in place of the plugin's own route. It may return a function that
   * withdraws the hash, which is called when the exchange ends.
   */
  publish?: PublishHash
  /**
   * The `fetch` to build on, for instance one that trusts a private CA.
   *
   * @default globalThis.fetch
   */
  fetch?: BaseFetch
  /**
   * The draft to speak to a server whose challenge lists none.
   *
   * @default 'BILLPG_DRAFT_4.0'
   */
  version?: HashbackVersion
  /**
   * The seconds that each token should last. The server may grant less. By default the server
   * chooses.
   */
  lifeSpan?: number
}

/** Starts the messages of errors in the options. */
export const CALLER_NAME = 'fastify-ash/hashback caller'

export function checkCallerOptions(options: HashbackCallerOptions): void {
  const prefixAdvice = 'The hashes are served at the path of verifyUrl, or at routePath.'
  checkPluginOptions(CALLER_NAME, prefixAdvice, options, {
    verifyUrl: {
      expects: PREFIX_FORMS,
      required: true,
      test: value => parsePrefix(value) !== undefined
    },
    routePath: aString,
    store: storeRule,
    publish: aFunction,
    fetch: aFunction,
    version: { expects: oneOf(VERSIONS), test: isVersion },
    lifeSpan: integer(1)
  })
}
