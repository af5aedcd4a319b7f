import type { FastifyBaseLogger } from 'fastify'
import { toStoreError } from '../../store/errors.js'

/** Logs a fault of the store that refuses no request, such as one after the handler has run. */
export function logStoreFault(log: FastifyBaseLogger, error: unknown, message: string): void {
  log.error({ code: 'ASH_INTERNAL_ERROR', cause: toStoreError(error).message }, message)
}
