import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { Miniflare } from 'miniflare'

/** Runs a module as a Worker in Cloudflare's workerd, until the test ends. */
export async function startWorker(t, moduleUrl, { define, ...options }) {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(moduleUrl)],
    bundle: true,
    format: 'esm',
    write: false,
    define
  })
  const worker = new Miniflare({
    modules: true,
    script: outputFiles[0].text,
    // Miniflare would otherwise download the `cf` object from Cloudflare.
    cf: false,
    host: '127.0.0.1',
    port: 0,
    compatibilityDate: '2026-04-01',
    ...options
  })
  // `dispose` repeats a failure to start, which would keep the test's servers from closing.
  t.teardown(() => worker.dispose().catch(() => {}))
  await worker.ready
  return worker
}
