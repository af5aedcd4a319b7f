// Starts the programs of examples/checkout.
import { freePort, serve } from '../../support/processes.js'

// The loader rewrites the files that it runs, so their coverage would not match the build's.
const CLEAN = { DATABASE_URL: '', REDIS_URL: '', NODE_V8_COVERAGE: '' }

function runTypeScript(t, file, ready, env) {
  const args = ['--import', 'tsx', `examples/checkout/${file}`]
  return serve(t, process.execPath, args, ready, { ...CLEAN, ...env })
}

/** Runs what `npm start` runs, and waits for the end of its tour. */
export async function startDemo(t, env) {
  const demo = await runTypeScript(t, 'demo/main.ts', /Ctrl\+C/, { PORT: '0', ...env })
  const [tour, rest] = demo.output.split('\n\n')
  return { ...demo, tour, rest, url: /http:[^/]*\/\/[^/]+/.exec(rest)[0] }
}

/** Runs the shop and the provider as the checkout guide does, with no part of the demo. */
export async function startShop(t, env, webhookPath = '/webhook') {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  const provider = await runTypeScript(t, 'provider/main.ts', /is at \S+\n/, {
    PORT: '0',
    WEBHOOK_URL: url + webhookPath
  })
  const shop = await runTypeScript(t, 'shop/main.ts', /The shop is at/, {
    PORT: String(port),
    PROVIDER_URL: /http:\S+/.exec(provider.output)[0],
    SESSION_SECRET: 'only for this test, and long enough',
    ...env
  })
  return { ...shop, url }
}
