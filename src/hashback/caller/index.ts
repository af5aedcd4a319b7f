import type { FastifyInstance, FastifyPluginAsync, RouteShorthandOptions } from 'fastify'
import fp from 'fastify-plugin'
import { aFunction, aString, integer } from '../../lib/options.js'
import { randomHex } from '../../core/random.js'
import { checkPluginOptions } from '../../guard/plugin-options.js'
import { describeCause } from '../../guard/refusal.js'
import { openStore, storeRule, type StoreOption } from '../../guard/store-option.js'
import { attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import { SPENT, type Store } from '../../store/contract.js'
import { toStoreError } from '../../store/errors.js'
import { createCallerFetch, type HashbackFetch, type Send, type WithClaim } from './fetch.js'
import { writeClaim } from '../claim.js'
import { RANGE_FORMS, rangeOf } from '../ownership.js'
import { isVersion, oneOf, VERSIONS, type HashbackVersion } from '../versions.js'

type Withdraw = () => MaybePromise<unknown>
type Publish = (url: URL, hash: string) => MaybePromise<Withdraw | void>

export interface HashbackCallerOptions {
  /** The folder, or the URL with one open parameter, that you registered with the other side. */
  verifyUrl: string
  /** Where this app serves `verifyUrl`, if a proxy changes its path. */
  routePath?: string
  /** Holds the hashes. With several instances, they must share it. */
  store?: StoreOption
  /** Publishes a hash elsewhere, in place of the route. It may return a function that withdraws the hash. */
  publish?: Publish
  /** The `fetch` to build on, for instance one that trusts a private CA. */
  fetch?: Send
  /** The draft to speak to a server whose challenge lists none. Default `BILLPG_DRAFT_4.0`. */
  version?: HashbackVersion
  /** The seconds that each token should last. The server may grant less. Default: the server's choice. */
  lifeSpan?: number
}

declare module 'fastify' {
  interface FastifyInstance {
    /** A `fetch` that answers HashBack challenges by itself. */
    hashbackFetch: HashbackFetch
  }
}

const OWNER = 'fastify-ash/hashback caller'
const PUBLISHED_MS = 15_000

async function register(fastify: FastifyInstance, options: HashbackCallerOptions): Promise<void> {
  checkPluginOptions(
    OWNER,
    'The hashes are served at the path of verifyUrl, or at routePath.',
    options,
    {
      verifyUrl: {
        expects: RANGE_FORMS,
        required: true,
        test: value => rangeOf(value) !== undefined
      },
      routePath: aString,
      store: storeRule,
      publish: aFunction,
      fetch: aFunction,
      version: { expects: oneOf(VERSIONS), test: isVersion },
      lifeSpan: integer(1)
    }
  )
  const range = rangeOf(options.verifyUrl)!
  const publish =
    options.publish ??
    serveHashes(fastify, range, options.routePath, openStore(fastify, OWNER, options.store))

  const withClaim: WithClaim = async (server, version, use) => {
    const url = new URL(range + randomHex(16))
    const { authorization, hash } = writeClaim(server, url, version)
    const withdraw = await publish(url, hash)
    try {
      return await use(authorization)
    } finally {
      if (typeof withdraw === 'function') {
        await attempt(withdraw, error =>
          fastify.log.warn(
            { cause: describeCause(error) },
            'A HashBack hash could not be withdrawn.'
          )
        )
      }
    }
  }
  const preferences = {
    unlisted: options.version ?? 'BILLPG_DRAFT_4.0',
    lifeSpan: options.lifeSpan
  }
  fastify.decorate(
    'hashbackFetch',
    createCallerFetch(options.fetch ?? fetch, withClaim, preferences)
  )
}

function serveHashes(
  fastify: FastifyInstance,
  range: string,
  routePath: string | undefined,
  store: Store
): Publish {
  const { pathname, searchParams } = new URL(range)
  const [parameter] = [...searchParams.keys()] as [string?]
  const path =
    routePath ??
    decodeURI(pathname.slice(pathname.startsWith(fastify.prefix) ? fastify.prefix.length : 0))

  // ASH's `global` must leave this open: the other side fetches it with a plain GET.
  const options = { config: { ash: false } } as RouteShorthandOptions
  fastify.get(
    parameter === undefined ? `${path.replace(/\/$/, '')}/:id` : path,
    options,
    async (request, reply) => {
      const id = String(
        parameter === undefined
          ? (request.params as { id: string }).id
          : (request.query as Record<string, unknown>)[parameter]
      )
      const hash =
        /^[0-9a-f]{32}$/.test(id) &&
        (await attempt(
          () => store.get(`hash:${id}`),
          error => {
            throw toStoreError(error)
          }
        ))
      return reply
        .header('cache-control', 'no-store')
        .type('text/plain')
        .code(hash ? 200 : 404)
        .send(hash || 'No such hash.')
    }
  )

  return async (url, hash) => {
    const key = `hash:${url.href.slice(range.length)}`
    await store.add(key, hash, PUBLISHED_MS, true)
    return () => store.swap(key, hash, SPENT)
  }
}

/**
 * The calling side of HashBack: it publishes hashes, and adds `fastify.hashbackFetch`.
 *
 * @example
 * await fastify.register(hashbackCaller, { verifyUrl: 'https://carol.example/hashback/' })
 * const response = await fastify.hashbackFetch('https://api.example/me')
 */
export const hashbackCaller: FastifyPluginAsync<HashbackCallerOptions> = fp(register, {
  name: 'fastify-ash-hashback-caller',
  fastify: '5.x'
})
