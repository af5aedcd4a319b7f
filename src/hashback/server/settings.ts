import { X509Certificate } from 'node:crypto'
import type { FastifyInstance } from 'fastify'
import {
  aBoolean,
  anObject,
  checkOptions,
  integer,
  isObject,
  type Rule
} from '../../lib/options.js'
import { checkPluginOptions } from '../../guard/plugin-options.js'
import { openStore, storeRule } from '../../guard/store-option.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import type { Store } from '../../store/contract.js'
import { asciiHost } from '../encoding.js'
import { HashFetcher } from './fetch-hash.js'
import type { HashbackOptions, TokenRouteOptions, VerifyOptions } from './options.js'
import { owningPrefix, parsePrefix, PREFIX_FORMS } from '../ownership.js'
import { isVersion, oneOf, VERSIONS, type HashbackVersion } from '../versions.js'

export interface TokenRouteSettings extends Required<TokenRouteOptions> {
  /** The route's path as callers see it, with the prefixes of the proxy and the plugin. */
  publicPath: string
}

/** The server's options, checked and with their defaults. */
export interface HashbackSettings {
  /** This server's domain names, in their ASCII form. */
  hosts: string[]
  /** The drafts that this server takes, best first. */
  versions: HashbackVersion[]
  callerOf: (url: URL) => MaybePromise<string | null | undefined>
  /** False for a caller that has been taken off the `callers` map. */
  isCaller: (name: string) => boolean
  fetcher: HashFetcher
  store: Store
  clockSkewSeconds: number
  tokenRoute: TokenRouteSettings | undefined
}

const OWNER = 'fastify-ash/hashback'
const aPath: Rule = {
  expects: 'a plain path that starts with "/"',
  test: value => typeof value === 'string' && /^(?:\/[\w.~-]*)+$/.test(value)
}

function isOwnName(name: unknown): boolean {
  if (typeof name !== 'string') return false

  const host = asciiHost(name)
  const isLocalhost = /(?:^|\.)localhost\.?$/.test(host)
  const hasQuoteOrWildcard = /["*]/.test(host)
  return host !== '' && !isLocalhost && !hasQuoteOrWildcard
}

function isCertificate(pem: unknown): boolean {
  try {
    return Boolean(new X509Certificate(pem as string))
  } catch {
    return false
  }
}

const OPTION_RULES: Record<string, Rule> = {
  hosts: {
    expects: "a list of this server's own domain names, without ports and never localhost",
    required: true,
    test: value => Array.isArray(value) && value.length > 0 && value.every(isOwnName)
  },
  callers: {
    expects: 'an object of URLs by caller, or a function',
    required: true,
    test: value => isObject(value) || typeof value === 'function'
  },
  versions: {
    expects: `a list that is not empty, each item ${oneOf(VERSIONS)}`,
    // The copy turns the holes of a sparse array, which `every` would skip, into `undefined`.
    test: value =>
      Array.isArray(value) && value.length > 0 && [...(value as unknown[])].every(isVersion)
  },
  verify: anObject,
  store: storeRule,
  clockSkewSeconds: integer(0),
  tokenRoute: {
    expects: 'false or an object',
    test: value => value === false || isObject(value)
  },
  proxyPrefix: aPath
}

export function readHashbackSettings(
  fastify: FastifyInstance,
  options: HashbackOptions
): HashbackSettings {
  const prefixAdvice = 'To move the token route, set tokenRoute: { url }.'
  checkPluginOptions(OWNER, prefixAdvice, options, OPTION_RULES)
  const {
    hosts,
    callers,
    versions = VERSIONS,
    verify = {},
    tokenRoute = {},
    proxyPrefix = ''
  } = options
  checkVerifyOptions(verify)

  return {
    hosts: hosts.map(asciiHost),
    versions: VERSIONS.filter(version => versions.includes(version)),
    callerOf: typeof callers === 'function' ? callers : createOwnerLookup(callers),
    isCaller: name => typeof callers === 'function' || Object.hasOwn(callers, name),
    fetcher: new HashFetcher(verify),
    store: openStore(fastify, OWNER, options.store),
    clockSkewSeconds: options.clockSkewSeconds ?? 10,
    tokenRoute:
      tokenRoute === false ? undefined : readTokenRoute(tokenRoute, proxyPrefix + fastify.prefix)
  }
}

function checkVerifyOptions(verify: VerifyOptions): void {
  checkOptions(`${OWNER}: verify`, verify, {
    ca: {
      expects: 'one or more certificates in PEM',
      required: verify.pin === true,
      test: value => {
        const certificates = [value].flat()
        return certificates.length > 0 && certificates.every(isCertificate)
      }
    },
    pin: aBoolean,
    allowPrivateAddresses: aBoolean,
    timeoutMs: integer(1),
    maxInFlight: integer(1),
    maxInFlightPerCaller: integer(1)
  })
}

function readTokenRoute(options: TokenRouteOptions, prefix: string): TokenRouteSettings {
  checkOptions(`${OWNER}: tokenRoute`, options, {
    url: aPath,
    maxStartInSeconds: integer(0),
    maxLifeSpanSeconds: integer(1)
  })
  const { url = '/hashback/token', maxStartInSeconds = 3600, maxLifeSpanSeconds = 3600 } = options
  return {
    url,
    maxStartInSeconds,
    maxLifeSpanSeconds,
    publicPath: (prefix + url).replace(/\/+/g, '/')
  }
}

function createOwnerLookup(
  callers: Record<string, string | readonly string[]>
): HashbackSettings['callerOf'] {
  const owners = new Map<string | undefined, string>()
  for (const [name, urls] of Object.entries(callers)) {
    for (const prefix of [urls].flat().map(parsePrefix)) {
      if (prefix === undefined) {
        throw new TypeError(`${OWNER}: callers.${name} must be ${PREFIX_FORMS}.`)
      }
      if (owners.has(prefix)) {
        const other = owners.get(prefix)
        throw new TypeError(`${OWNER}: callers.${name} and callers.${other} have the same URL.`)
      }
      owners.set(prefix, name)
    }
  }
  return url => owners.get(owningPrefix(url))
}
