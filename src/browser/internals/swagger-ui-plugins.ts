// Leans on how the page of @fastify/swagger-ui starts the UI: it calls the global `SwaggerUIBundle`
// at the load event, after the theme's scripts have run. This wraps that global. The public option,
// `uiConfig.plugins`, does not serve, because it would replace the page's own list of plugins.

type StartUi = (config: { plugins?: unknown[] }) => unknown

/** Adds a plugin to the UI that the page is about to start. */
export function addSwaggerUiPlugin(plugin: () => object): void {
  const page = globalThis as unknown as { SwaggerUIBundle: StartUi }
  const start = page.SwaggerUIBundle
  const startWithPlugin: StartUi = config => {
    const plugins = [...(config.plugins ?? []), plugin]
    return start({ ...config, plugins })
  }
  // The page reads its presets and plugins from the function's properties.
  page.SwaggerUIBundle = Object.assign(startWithPlugin, start)
}
