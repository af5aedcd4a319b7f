import type { FastifyInstance } from 'fastify'
import { DEFAULT_CLOCK_SKEW_SECONDS, DEFAULT_MAX_AGE_SECONDS } from '../core/constants.js'
import type { PathRules } from '../core/extensions/route-table.js'
import { aBoolean, aFunction, integer, isObject, type Rule } from '../lib/options.js'
import { checkPluginOptions } from '../guard/plugin-options.js'
import { openStore, storeRule } from '../guard/store-option.js'
import type { Store } from '../store/contract.js'
import type { AshOptions } from './types.js'

export const enforceRule: Rule = {
  expects: 'true, false or a function of the request',
  test: value => typeof value === 'boolean' || typeof value === 'function'
}

/** The plugin's options, checked and with their defaults. */
export interface Settings
  extends
    Required<Omit<AshOptions, 'store' | 'subject' | 'onRefusal'>>,
    Pick<AshOptions, 'subject' | 'onRefusal'> {
  store: Store
  router: PathRules
}

export function readSettings(fastify: FastifyInstance, options: AshOptions): Settings {
  checkPluginOptions(
    'fastify-ash',
    'To move the context route, set contextRoute: { url }.',
    options,
    {
      store: storeRule,
      global: aBoolean,
      contextRoute: {
        expects: 'false or an object of route options',
        test: value => value === false || isObject(value)
      },
      subject: aFunction,
      enforce: enforceRule,
      books: aBoolean,
      idempotencyTtlSeconds: integer(1),
      contextTtlSeconds: integer(1),
      chainTtlSeconds: integer(1),
      maxAgeSeconds: integer(0),
      clockSkewSeconds: integer(0),
      proxyPrefix: {
        expects: 'a path such as "/api"',
        test: value => typeof value === 'string' && /^(?:\/[\w.~!$&'()*+,=:@%-]+)*\/?$/.test(value)
      },
      strict: aBoolean,
      onRefusal: aFunction
    }
  )
  // These may judge each target, and a book serves all targets.
  const { preValidation, preHandler, schema } = options.contextRoute || {}
  return {
    store: openStore(fastify, 'fastify-ash', options.store),
    global: options.global ?? false,
    contextRoute: options.contextRoute ?? {},
    subject: options.subject,
    enforce: options.enforce ?? true,
    books:
      options.books ?? [preValidation ?? [], preHandler ?? [], schema ?? []].flat().length === 0,
    idempotencyTtlSeconds: options.idempotencyTtlSeconds ?? 86_400,
    contextTtlSeconds: options.contextTtlSeconds ?? 300,
    chainTtlSeconds: options.chainTtlSeconds ?? 1800,
    maxAgeSeconds: options.maxAgeSeconds ?? DEFAULT_MAX_AGE_SECONDS,
    clockSkewSeconds: options.clockSkewSeconds ?? DEFAULT_CLOCK_SKEW_SECONDS,
    proxyPrefix: (options.proxyPrefix ?? '').replace(/\/$/, ''),
    strict: options.strict ?? false,
    onRefusal: options.onRefusal,
    router: readRouterRules(fastify)
  }
}

const DEFAULT_PARAM_LENGTH = 100

/** Fastify takes these under `routerOptions` or at the top level, and reports the default in the other place. */
function readRouterRules({ initialConfig }: FastifyInstance): PathRules {
  const places = [initialConfig, initialConfig.routerOptions] as Array<
    Partial<PathRules> | undefined
  >
  const isSet = (name: keyof PathRules, value: boolean): boolean =>
    places.some(place => place?.[name] === value)
  return {
    caseSensitive: !isSet('caseSensitive', false),
    ignoreDuplicateSlashes: isSet('ignoreDuplicateSlashes', true),
    ignoreTrailingSlash: isSet('ignoreTrailingSlash', true),
    useSemicolonDelimiter: isSet('useSemicolonDelimiter', true),
    maxParamLength:
      places
        .map(place => place?.maxParamLength)
        .findLast(length => length && length !== DEFAULT_PARAM_LENGTH) ?? DEFAULT_PARAM_LENGTH
  }
}
