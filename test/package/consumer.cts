// Type-checked in a folder where the package is installed, and never run.
import Fastify from 'fastify'
import ash, { memoryStore, type AshOptions } from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { injectSigned } from 'fastify-ash/testing'

const options: AshOptions = { store: memoryStore() }
const app = Fastify()
app.register(ash, options)
app.post('/pay', { config: { ash: true } }, async request => request.ash)
injectSigned(app, { method: 'POST', url: '/pay' })

// @ts-expect-error The plugin has lost its type if this passes.
app.register(ash, { store: 5 })
// @ts-expect-error So has the client.
createClient({ baseUrl: 5 })
