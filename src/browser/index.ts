// The entry of the prebuilt file. It sets a global, because the page of Swagger UI loads only
// classic scripts.
import * as client from '../client/index.js'

declare global {
  /** All that `fastify-ash/client` exports, in a page that has loaded `fastify-ash/browser`. */
  var fastifyAsh: typeof client
}

globalThis.fastifyAsh = client
