// A request to an idempotent route may come without a key. An older client never sends one, and is
// served as on any route. Today's client sends none only if no hint has told it to.
import type { FastifyRequest } from 'fastify'
import { AshError } from '../../core/errors.js'
import { parseBookContextId } from '../contexts/books/record.js'
import { variantOf, type HintTable } from '../routes/hints.js'
import type { ProtectedRoute } from '../routes/index.js'

const warnedOf = new WeakSet<ProtectedRoute>()

export function checkKeyless(
  request: FastifyRequest,
  route: ProtectedRoute,
  hints: HintTable,
  url: string,
  contextId: string
): void {
  const told = hints.find(request.method, url, hints.constraintsOf(variantOf(request)))
  if (told?.idempotent) return

  // No older client has a book, so a client that has one can learn from a refusal.
  const hasBook = parseBookContextId(contextId) !== undefined
  if (hasBook) {
    throw new AshError(
      'ASH_PROOF_INVALID',
      'This route is idempotent; sign the call again with an Idempotency-Key.'
    )
  }

  if (warnedOf.has(route)) return
  warnedOf.add(route)
  request.log.warn(
    `fastify-ash: ${request.method} ${route.url} is idempotent, but its contexts cannot say so, ` +
      'and a call came with no Idempotency-Key. Declare the route after await ' +
      'fastify.register(ash), and call it by a path that needs no rewriteUrl; or have callers ' +
      'pass a key.'
  )
}
