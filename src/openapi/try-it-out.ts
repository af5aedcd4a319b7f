import { readFile } from 'node:fs/promises'
import type { FastifyPluginAsync, FastifyPluginCallback } from 'fastify'

/** A script that Swagger UI's page loads. */
interface ThemeScript {
  /** The name under which the script is served. */
  filename: string
  /** The script's source. */
  content: string
}

/** The part of the options of `@fastify/swagger-ui` that `tryItOut` adds to. */
export interface SwaggerUiOptions {
  /** The additions to Swagger UI's page. */
  theme?: {
    /** The app's own scripts. The two scripts that sign requests are loaded after them. */
    js?: ThemeScript[]
  }
}

async function readBrowserScript(name: string): Promise<ThemeScript> {
  const content = await readFile(new URL(`../browser/${name}.min.js`, import.meta.url), 'utf8')
  return { filename: `fastify-ash-${name}.js`, content }
}

/**
 * Wraps the plugin of `@fastify/swagger-ui`, so that "Try it out" signs its requests and follows
 * flows. The result takes that plugin's options. Its pages need no proof, even under
 * `global: true`.
 *
 * @throws {TypeError} If `swaggerUi` is not a function.
 * @example
 * await fastify.register(tryItOut(swaggerUi), { routePrefix: '/docs' })
 */
export function tryItOut<Options extends SwaggerUiOptions>(
  swaggerUi: FastifyPluginCallback<Options>
): FastifyPluginAsync<Options> {
  if (typeof swaggerUi !== 'function') {
    throw new TypeError(
      'tryItOut takes the plugin of @fastify/swagger-ui: ' +
        'fastify.register(tryItOut(swaggerUi), options).'
    )
  }

  // The plugin has a scope of its own, so that its hook turns ASH off for the UI's routes alone.
  return async function signingSwaggerUi(scope, options) {
    scope.addHook('onRoute', route => {
      route.config = { ...route.config, ash: false }
    })

    const signingScripts = await Promise.all(['client', 'swagger-ui'].map(readBrowserScript))
    const appScripts = options.theme?.js ?? []
    await scope.register(swaggerUi, {
      ...options,
      theme: { ...options.theme, js: [...appScripts, ...signingScripts] }
    })
  }
}
