import type { FastifyInstance, FastifyPluginAsync } from 'fastify'
import fp from 'fastify-plugin'
import { guardReach } from '../guard/reach.js'
import { addContextRoute } from './issuing/route.js'
import { addHooks } from './pipeline/hooks.js'
import { Books } from './contexts/books/index.js'
import { Contexts } from './contexts/index.js'
import { Issuer } from './issuing/issuer.js'
import { Running } from './outcomes/running.js'
import { toAshError } from './errors/codes.js'
import { refuse } from './errors/refuse.js'
import { Routes } from './routes/index.js'
import { readSettings, type Settings } from './settings.js'
import type { AshInstance, AshOptions } from './types.js'

export interface Registration {
  instance: FastifyInstance
  settings: Settings
  contextPath: string | undefined
}

/** By HTTP server, which all the scopes of an app share. `injectSigned` looks the plugin up here. */
export const registrations = new WeakMap<object, Registration[]>()

async function register(fastify: FastifyInstance, options: AshOptions): Promise<void> {
  const settings = readSettings(fastify, options)
  guardReach(fastify, 'ash', (error, request, reply) => refuse(settings, error, request, reply))
  const routes = new Routes(fastify, settings)
  const books = new Books(settings)
  const contexts = new Contexts(settings, books)
  const issuer = new Issuer(fastify, settings, routes.hints)

  addHooks(fastify, { settings, routes, contexts, running: new Running(fastify) })
  const contextPath =
    settings.contextRoute === false
      ? undefined
      : addContextRoute(fastify, settings.contextRoute, {
          settings,
          routes,
          issuer,
          books,
          contexts
        })

  fastify.decorate<AshInstance>('ash', {
    async issue(target) {
      const prepared = issuer.prepare(target)
      if (typeof (target.subject ?? '') !== 'string')
        throw new TypeError('fastify.ash.issue: subject must be a string.')
      try {
        return await issuer.issue(prepared, target.subject)
      } catch (error) {
        throw toAshError(error)
      }
    }
  })
  registrations.set(fastify.server, [
    ...(registrations.get(fastify.server) ?? []),
    { instance: fastify, settings, contextPath }
  ])
}

/**
 * Protects the routes that have `config.ash`, and adds the route that issues contexts.
 *
 * @example
 * await fastify.register(ash)
 * fastify.post('/transfer', { config: { ash: { scope: ['amount'] } } }, handler)
 */
export const ash: FastifyPluginAsync<AshOptions> = fp(register, {
  name: 'fastify-ash',
  fastify: '5.x'
})
