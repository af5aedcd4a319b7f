import { readFile } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const file = name => fileURLToPath(new URL(`page/${name}`, import.meta.url))

/** Serves the demo page, with its script bundled as any browser app's would be. */
export async function addPage(fastify) {
  const {
    outputFiles: [script]
  } = await build({ entryPoints: [file('demo.js')], bundle: true, format: 'esm', write: false })
  const serve = (url, type, content) =>
    fastify.get(url, (request, reply) =>
      reply
        .type(`${type}; charset=utf-8`)
        .header('content-security-policy', "default-src 'self'; img-src data:")
        .send(content)
    )

  serve('/', 'text/html', await readFile(file('index.html')))
  serve('/style.css', 'text/css', await readFile(file('style.css')))
  serve('/demo.js', 'text/javascript', script.text)
}
