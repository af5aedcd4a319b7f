// Leans on Avvio's own `onClose` method, which still works once the server has started, unlike
// `addHook`. The `onClose` hook that is added last runs first, and a plugin cannot otherwise be
// sure to come before the hook that closes the store's client.
import type { FastifyInstance } from 'fastify'

type AvvioInstance = FastifyInstance & { onClose: (hook: () => Promise<void>) => void }

/** Runs `hook` after the server has closed, and before every other plugin's `onClose` hook. */
export function addFirstCloseHook(fastify: FastifyInstance, hook: () => Promise<void>): void {
  fastify.addHook('preClose', async () => {
    const avvio = fastify as AvvioInstance
    avvio.onClose(hook)
  })
}
