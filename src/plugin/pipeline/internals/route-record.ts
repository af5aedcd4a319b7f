// Leans on the symbol under which a request holds Fastify's own record of its route. That record
// has the final lists of hooks, and the handler. Each user of it must be safe if it is not found.
import type { FastifyRequest } from 'fastify'

export function routeRecordOf<Record>(request: FastifyRequest): Record | undefined {
  const symbols = Object.getOwnPropertySymbols(request)
  const symbol = symbols.find(({ description }) => description === 'fastify.context')
  return symbol && (Reflect.get(request, symbol) as Record | undefined)
}
