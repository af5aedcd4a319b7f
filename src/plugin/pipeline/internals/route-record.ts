// Leans on the symbol under which a request holds Fastify's own record of its route. That record
// has the final lists of hooks, and the handler. Each user of it must be safe if it is not found.
import type { FastifyRequest } from 'fastify'

export function routeRecordOf<Record>(request: FastifyRequest): Record | undefined {
  return recordUnder(routeRecordSymbolOf(request), request)
}

/** Each copy of Fastify has a symbol of its own. The search takes about as long as two hashes. */
export function routeRecordSymbolOf(request: FastifyRequest): symbol | undefined {
  const symbols = Object.getOwnPropertySymbols(request)
  return symbols.find(({ description }) => description === 'fastify.context')
}

export function recordUnder<Record>(
  symbol: symbol | undefined,
  request: FastifyRequest
): Record | undefined {
  return symbol && (Reflect.get(request, symbol) as Record | undefined)
}
