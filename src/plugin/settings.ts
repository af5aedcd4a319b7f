import type { FastifyInstance } from 'fastify'
import { DEFAULT_CLOCK_SKEW_SECONDS, DEFAULT_MAX_AGE_SECONDS } from '../core/constants.js'
import { aBoolean, aFunction, checkOptions, integer, isObject } from '../core/options.js'
import { openStore, storeRule } from '../guard/store-option.js'
import type { Store } from '../store/contract.js'
import type { AshOptions } from './types.js'

export interface RouterRules {
  caseSensitive: boolean
  ignoreDuplicateSlashes: boolean
  ignoreTrailingSlash: boolean
  useSemicolonDelimiter: boolean
}

/** The plugin's options, checked and with their defaults. */
export interface Settings extends
  Required<Omit<AshOptions, 'store' | 'subject' | 'onRefusal'>>, Pick<AshOptions, 'subject' | 'onRefusal'> {
  store: Store
  router: RouterRules
}

export function readSettings (fastify: FastifyInstance, options: AshOptions): Settings {
  checkOptions('fastify-ash', options, {
    store: storeRule,
    global: aBoolean,
    contextRoute: { expects: 'false or an object of route options', test: value => value === false || isObject(value) },
    subject: aFunction,
    contextTtlSeconds: integer(1),
    chainTtlSeconds: integer(1),
    maxAgeSeconds: integer(0),
    clockSkewSeconds: integer(0),
    proxyPrefix: { expects: 'a path such as "/api"', test: value => typeof value === 'string' && /^(?:\/[\w.~!$&'()*+,=:@%-]+)*\/?$/.test(value) },
    strict: aBoolean,
    onRefusal: aFunction
  })
  return {
    store: openStore(fastify, 'fastify-ash', options.store),
    global: options.global ?? false,
    contextRoute: options.contextRoute ?? {},
    subject: options.subject,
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

/** Fastify takes these under `routerOptions` or at the top level, and reports the default in the other place. */
function readRouterRules ({ initialConfig }: FastifyInstance): RouterRules {
  const places = [initialConfig, initialConfig.routerOptions] as Array<Partial<RouterRules> | undefined>
  const isSet = (name: keyof RouterRules, value: boolean): boolean => places.some(place => place?.[name] === value)
  return {
    caseSensitive: !isSet('caseSensitive', false),
    ignoreDuplicateSlashes: isSet('ignoreDuplicateSlashes', true),
    ignoreTrailingSlash: isSet('ignoreTrailingSlash', true),
    useSemicolonDelimiter: isSet('useSemicolonDelimiter', true)
  }
}
