// Fastify's own record of a route. It is no public interface, so each user must be safe if it changes.
import type { FastifyRequest } from 'fastify'

export function routeRecordOf<Record>(request: FastifyRequest): Record | undefined {
  const symbol = Object.getOwnPropertySymbols(request).find(
    ({ description }) => description === 'fastify.context'
  )
  return Reflect.get(request, symbol!) as Record | undefined
}
