import type { FastifyInstance } from 'fastify'
import { DEFAULT_CLOCK_SKEW_SECONDS, DEFAULT_MAX_AGE_SECONDS } from '../core/constants.js'
import type { PathRules } from '../core/extensions/route-table.js'
import { checkPluginOptions } from '../guard/plugin-options.js'
import { openStore, storeRule } from '../guard/store-option.js'
import { aBoolean, aFunction, integer, isObject, type Rule } from '../lib/options.js'
import type { Store } from '../store/contract.js'
import type { AshOptions } from './types.js'

export const enforceRule: Rule = {
  expects: 'true, false or a function of the request',
  test: value => typeof value === 'boolean' || typeof value === 'function'
}

const PATH_PREFIX = /^(?:\/[\w.~!$&'()*+,=:@%-]+)*\/?$/
const DEFAULT_PARAM_LENGTH = 100

const RULES: Record<keyof AshOptions, Rule> = {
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
  leaseSeconds: integer(1),
  contextTtlSeconds: integer(1),
  chainTtlSeconds: integer(1),
  maxAgeSeconds: integer(0),
  clockSkewSeconds: integer(0),
  proxyPrefix: {
    expects: 'a path such as "/api"',
    test: value => typeof value === 'string' && PATH_PREFIX.test(value)
  },
  strict: aBoolean,
  onRefusal: aFunction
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
  const prefixAdvice = 'To move the context route, set contextRoute: { url }.'
  checkPluginOptions('fastify-ash', prefixAdvice, options, RULES)
  return {
    store: openStore(fastify, 'fastify-ash', options.store),
    global: options.global ?? false,
    contextRoute: options.contextRoute ?? {},
    subject: options.subject,
    enforce: options.enforce ?? true,
    books: options.books ?? !mayCheckTargets(options.contextRoute),
    idempotencyTtlSeconds: options.idempotencyTtlSeconds ?? 86_400,
    leaseSeconds: options.leaseSeconds ?? 10,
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

/**
 * Whether the app's options for the context route may allow some targets and refuse others.
 * A book serves every target, so it would get around such a check.
 */
function mayCheckTargets(contextRoute: AshOptions['contextRoute']): boolean {
  const { preValidation, preHandler, schema } = contextRoute || {}
  return [preValidation ?? [], preHandler ?? [], schema ?? []].flat().length > 0
}

/**
 * Fastify takes the router's options under `routerOptions` or at the top level, and reports the
 * default in the other place. So a value that is not the default wins.
 */
function readRouterRules({ initialConfig }: FastifyInstance): PathRules {
  type Place = Partial<PathRules> | undefined
  const places = [initialConfig, initialConfig.routerOptions] as Place[]
  const isSet = (name: keyof PathRules, value: boolean): boolean =>
    places.some(place => place?.[name] === value)
  const ownParamLength = places
    .map(place => place?.maxParamLength)
    .findLast(length => length && length !== DEFAULT_PARAM_LENGTH)

  return {
    caseSensitive: !isSet('caseSensitive', false),
    ignoreDuplicateSlashes: isSet('ignoreDuplicateSlashes', true),
    ignoreTrailingSlash: isSet('ignoreTrailingSlash', true),
    useSemicolonDelimiter: isSet('useSemicolonDelimiter', true),
    maxParamLength: ownParamLength ?? DEFAULT_PARAM_LENGTH
  }
}
