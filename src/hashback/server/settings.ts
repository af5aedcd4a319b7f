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
import { openStore, storeRule, type StoreOption } from '../../guard/store-option.js'
import type { MaybePromise } from '../../lib/maybe-promise.js'
import type { Store } from '../../store/contract.js'
import { asciiHost } from '../claim.js'
import { HashFetcher, type VerifyOptions } from './fetch-hash.js'
import { RANGE_FORMS, rangeAround, rangeOf } from '../ownership.js'
import { isVersion, oneOf, VERSIONS, type HashbackVersion } from '../versions.js'

export interface TokenRouteOptions {
  /** Default `/hashback/token`. */
  url?: string
  /** The cap on `startIn`. Default 3,600. */
  maxStartInSeconds?: number
  /** The cap on `lifeSpan`. Default 3,600. A token lasts an hour, or the cap, unless less is asked for. */
  maxLifeSpanSeconds?: number
}

export interface HashbackOptions {
  /** This server's domain names, without ports. A claim for any other is refused. */
  hosts: readonly string[]
  /** Each caller's registered URL or URLs, or a function that names the owner of a Verify URL. */
  callers:
    | Record<string, string | readonly string[]>
    | ((url: URL) => MaybePromise<string | null | undefined>)
  /** The drafts to take. Default: all three. */
  versions?: readonly HashbackVersion[]
  verify?: VerifyOptions
  store?: StoreOption
  /** How far `Now` may be from this server's clock, either way. Default 10. */
  clockSkewSeconds?: number
  tokenRoute?: false | TokenRouteOptions
  /** The path prefix that a proxy strips, for the URLs that this server hands out. */
  proxyPrefix?: string
}

export interface Settings {
  /** In ASCII. */
  hosts: string[]
  /** Best first. */
  versions: HashbackVersion[]
  callerOf: (url: URL) => MaybePromise<string | null | undefined>
  /** False for a caller that has been taken off the `callers` map. */
  isCaller: (name: string) => boolean
  fetcher: HashFetcher
  store: Store
  clockSkewSeconds: number
  tokenRoute: (Required<TokenRouteOptions> & { publicPath: string }) | undefined
}

const OWNER = 'fastify-ash/hashback'
const aPath: Rule = {
  expects: 'a plain path that starts with "/"',
  test: value => typeof value === 'string' && /^(?:\/[\w.~-]*)+$/.test(value)
}

function isOwnName(name: unknown): boolean {
  return typeof name === 'string' && !/^$|(?:^|\.)localhost\.?$|["*]/.test(asciiHost(name))
}

function isCertificate(pem: unknown): boolean {
  try {
    return Boolean(new X509Certificate(pem as string))
  } catch {
    return false
  }
}

export function readSettings(fastify: FastifyInstance, options: HashbackOptions): Settings {
  checkPluginOptions(OWNER, 'To move the token route, set tokenRoute: { url }.', options, {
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
  })
  const {
    hosts,
    callers,
    versions = VERSIONS,
    verify = {},
    tokenRoute = {},
    proxyPrefix = ''
  } = options
  checkOptions(`${OWNER}: verify`, verify, {
    ca: {
      expects: 'one or more certificates in PEM',
      required: verify.pin === true,
      test: value => [value].flat().length > 0 && [value].flat().every(isCertificate)
    },
    pin: aBoolean,
    allowPrivateAddresses: aBoolean,
    timeoutMs: integer(1),
    maxInFlight: integer(1),
    maxInFlightPerCaller: integer(1)
  })
  return {
    hosts: hosts.map(asciiHost),
    versions: VERSIONS.filter(version => versions.includes(version)),
    callerOf: typeof callers === 'function' ? callers : lookupIn(callers),
    isCaller: name => typeof callers === 'function' || Object.hasOwn(callers, name),
    fetcher: new HashFetcher(verify),
    store: openStore(fastify, OWNER, options.store),
    clockSkewSeconds: options.clockSkewSeconds ?? 10,
    tokenRoute:
      tokenRoute === false ? undefined : readTokenRoute(tokenRoute, proxyPrefix + fastify.prefix)
  }
}

function readTokenRoute(options: TokenRouteOptions, prefix: string): Settings['tokenRoute'] {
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

function lookupIn(callers: Record<string, string | readonly string[]>): Settings['callerOf'] {
  const owners = new Map<string | undefined, string>()
  for (const [name, urls] of Object.entries(callers)) {
    for (const range of [urls].flat().map(rangeOf)) {
      if (range === undefined)
        throw new TypeError(`${OWNER}: callers.${name} must be ${RANGE_FORMS}.`)
      if (owners.has(range))
        throw new TypeError(
          `${OWNER}: callers.${name} and callers.${owners.get(range)} have the same URL.`
        )
      owners.set(range, name)
    }
  }
  return url => owners.get(rangeAround(url))
}
