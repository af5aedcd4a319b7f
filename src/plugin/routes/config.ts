// Checks the `config.ash` of a route.
import { aBoolean, checkOptions, isObject, type Rule } from '../../lib/options.js'
import { enforceRule } from '../settings.js'
import type { AshRouteConfig } from '../types.js'

const isRouteName = (value: unknown): boolean =>
  typeof value === 'string' && /^[A-Z-]+ [/*]/.test(value)

const RULES: Record<keyof AshRouteConfig, Rule> = {
  scope: {
    expects:
      "'schema' or a list of field paths that is not empty; leave it out to sign the whole body",
    test: value => value === 'schema' || (Array.isArray(value) && value.length > 0)
  },
  chain: {
    expects: "true, false, 'start' or { after }",
    test: value => typeof value === 'boolean' || value === 'start' || isObject(value)
  },
  body: { expects: "'bytes'", test: value => value === 'bytes' },
  keepUnicode: aBoolean,
  headers: {
    expects: 'a list of header names',
    test: value => Array.isArray(value) && value.every(name => typeof name === 'string')
  },
  idempotent: aBoolean,
  recover: {
    expects: 'true, false or a function of the request and the reply',
    test: value => typeof value === 'boolean' || typeof value === 'function'
  },
  enforce: enforceRule
}

const AFTER: Rule = {
  expects: "a route such as 'POST /cart', or a list of them",
  required: true,
  test: value =>
    isRouteName(value) || (Array.isArray(value) && value.length > 0 && value.every(isRouteName))
}

/** Gives the config of a protected route as an object, and throws if it has a mistake. */
export function readRouteConfig(setting: unknown): AshRouteConfig {
  if (setting === undefined || setting === true) return {}
  if (!isObject(setting)) throw new TypeError('config.ash must be true, false or an object.')
  checkOptions('config.ash', setting, RULES)

  const config = setting as AshRouteConfig
  if (typeof config.chain === 'object') {
    checkOptions('config.ash.chain', config.chain, { after: AFTER, fromGuest: aBoolean })
  }
  if (config.scope !== undefined && config.body !== undefined) {
    throw new TypeError("scope cannot go with body: 'bytes', which signs every byte.")
  }
  if (config.recover && !config.idempotent) {
    throw new TypeError('recover needs idempotent: true, as only a call with a key is repeated.')
  }
  return config
}
