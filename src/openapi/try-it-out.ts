import { readFile } from 'node:fs/promises'
import type { FastifyPluginAsync, FastifyPluginCallback } from 'fastify'

interface Script {
  filename: string
  content: string
}

/** The part of `@fastify/swagger-ui`'s options that is added to. */
export interface SwaggerUiOptions {
  theme?: { js?: Script[] }
}

async function readScript(name: string): Promise<Script> {
  return {
    filename: `fastify-ash-${name}.js`,
    content: await readFile(new URL(`../browser/${name}.min.js`, import.meta.url), 'utf8')
  }
}

/**
 * Wraps `@fastify/swagger-ui`, so that "Try it out" signs its requests and follows flows. The result takes
 * that plugin's options. Its pages need no proof, even under `global: true`.
 *
 * @example await fastify.register(tryItOut(swaggerUi), { routePrefix: '/docs' })
 */
export function tryItOut<Options extends SwaggerUiOptions>(
  swaggerUi: FastifyPluginCallback<Options>
): FastifyPluginAsync<Options> {
  if (typeof swaggerUi !== 'function')
    throw new TypeError(
      'tryItOut takes the plugin of @fastify/swagger-ui: fastify.register(tryItOut(swaggerUi), options).'
    )

  // A scope of its own, so that the hook opens no route but the UI's.
  return async function signingSwaggerUi(scope, options) {
    scope.addHook('onRoute', route => {
      route.config = { ...route.config, ash: false }
    })
    const scripts = await Promise.all(['client', 'swagger-ui'].map(readScript))
    await scope.register(swaggerUi, {
      ...options,
      theme: { ...options.theme, js: [...(options.theme?.js ?? []), ...scripts] }
    })
  }
}
