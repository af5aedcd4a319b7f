// node over-node.js <jsdom | happy-dom> <url>
// Visits the page with a window's classes copied over Node's own, as Vitest 3 does.
import visit from './page.cjs'

const [dom, url] = process.argv.slice(2)

const COPIED = `AbortController AbortSignal ArrayBuffer Blob DOMException Event EventTarget File
  FileReader FormData Headers Uint8Array URL URLSearchParams document location sessionStorage`

/** jsdom has no fetch, so Node's stays. */
async function openJsdom() {
  const { JSDOM } = await import('jsdom')
  const { window } = new JSDOM('', { url, runScripts: 'dangerously' })
  return { window, names: COPIED.split(/\s+/) }
}

async function openHappyDom() {
  const { GlobalWindow } = await import('happy-dom')
  const window = new GlobalWindow({ url, console })
  return { window, names: [...COPIED.split(/\s+/), 'fetch', 'Request', 'Response'] }
}

const { window, names } = await (dom === 'jsdom' ? openJsdom() : openHappyDom())
for (const name of names) {
  Object.defineProperty(globalThis, name, { value: window[name], configurable: true })
}
globalThis.window = globalThis

const results = await visit(await import('fastify-ash/client'))
process.stdout.write(JSON.stringify(results), () => process.exit())
