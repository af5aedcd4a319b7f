// Leans on the name of the function in tRPC's Fastify adapter, which marks its routes in no way.
import type { FastifyInstance } from 'fastify'

/** Whether this is the scope in which tRPC's adapter declares its routes. */
export function isTrpcScope(instance: FastifyInstance): boolean {
  return instance.pluginName.includes('fastifyTRPCPlugin')
}
