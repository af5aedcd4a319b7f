// The route at which the other side fetches this caller's hashes.
import type { FastifyInstance, FastifyRequest, RouteShorthandOptions } from 'fastify'
import { randomHex } from '../../core/random.js'
import { SPENT, type Store } from '../../store/contract.js'
import { toStoreError } from '../../store/errors.js'
import type { PublishHash } from './options.js'

const HASH_TTL_MS = 15_000
const HASH_ID = /^[0-9a-f]{32}$/

/** A URL for a new hash: the registered prefix, then a random id. */
export function newVerifyUrl(urlPrefix: string): URL {
  return new URL(urlPrefix + randomHex(16))
}

/** Adds the route, and returns the function that publishes a hash on it. */
export function addHashRoute(
  fastify: FastifyInstance,
  urlPrefix: string,
  routePath: string | undefined,
  store: Store
): PublishHash {
  const { pathname, searchParams } = new URL(urlPrefix)
  const path = routePath ?? decodeURI(withoutPrefix(pathname, fastify.prefix))

  // The id is the value of the registered URL's open parameter, or else a file in its folder.
  const idParameter = [...searchParams.keys()].at(0)
  const routeUrl = idParameter === undefined ? `${path.replace(/\/$/, '')}/:id` : path

  // ASH's `global` option must leave this route open: the other side fetches it with a plain GET.
  const options = { config: { ash: false } } as RouteShorthandOptions
  fastify.get(routeUrl, options, async (request, reply) => {
    const hash = await findHash(store, readId(request, idParameter))

    reply.header('cache-control', 'no-store').type('text/plain')
    if (!hash) return reply.code(404).send('No such hash.')
    return reply.code(200).send(hash)
  })

  return async (url, hash) => {
    const key = keyOf(url.href.slice(urlPrefix.length))
    await store.add(key, hash, HASH_TTL_MS, true)
    return () => store.swap(key, hash, SPENT)
  }
}

/** Fastify adds the plugin's prefix to a route's path, so the path must not have it already. */
function withoutPrefix(path: string, pluginPrefix: string): string {
  return path.startsWith(pluginPrefix) ? path.slice(pluginPrefix.length) : path
}

function readId(request: FastifyRequest, idParameter: string | undefined): string {
  if (idParameter === undefined) return String((request.params as { id: string }).id)
  return String((request.query as Record<string, unknown>)[idParameter])
}

/** The hash with this id. It is `undefined` if there is none, and `SPENT` once it is withdrawn. */
async function findHash(store: Store, id: string): Promise<string | undefined> {
  if (!HASH_ID.test(id)) return undefined
  try {
    return await store.get(keyOf(id))
  } catch (error) {
    throw toStoreError(error)
  }
}

function keyOf(id: string): string {
  return `hash:${id}`
}
