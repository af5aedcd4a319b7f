// Serves the shop's page. This file stands in for your own front-end build.
import { readFile } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import type { FastifyInstance } from 'fastify'

export async function page(app: FastifyInstance): Promise<void> {
  await servePage(app, '/checkout', new URL('page/', import.meta.url))
}

/** Serves a folder's `index.html` at a path, and below it `style.css` and the bundled `main.ts`. */
export async function servePage(app: FastifyInstance, path: string, folder: URL): Promise<void> {
  const entryPoints = [fileURLToPath(new URL('main.ts', folder))]
  const { outputFiles } = await build({ entryPoints, bundle: true, format: 'esm', write: false })

  function serve(url: string, type: string, content: string | Buffer): void {
    app.get(url, (request, reply) =>
      reply
        .type(`${type}; charset=utf-8`)
        .header('content-security-policy', "default-src 'self'; img-src data:")
        .send(content)
    )
  }
  serve(path, 'text/html', await readFile(new URL('index.html', folder)))
  serve(`${path}/style.css`, 'text/css', await readFile(new URL('style.css', folder)))
  serve(`${path}/main.js`, 'text/javascript', outputFiles[0].text)
}
