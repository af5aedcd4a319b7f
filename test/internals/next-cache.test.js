// A production build of Next.js, whose fetch caches what a page's settings tell it to.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { build, guarded, listen } from '../support/app.js'
import { installInto } from '../support/install.js'
import { freePort, node, root, serve, tempFolder } from '../support/processes.js'

const NEXT = join(root, 'node_modules/next/dist/bin/next')
const QUIET = { NEXT_TELEMETRY_DISABLED: '1' }

// Each visitor gets a client of their own, which asks for a book in the same words as the last.
const ROUTES = {
  revalidate: { init: { next: { revalidate: 60 } } },
  'force-cache': { init: { cache: 'force-cache' } },
  segment: { settings: "export const fetchCache = 'force-cache'" },
  // This route shows that Next would cache a book that lacks the mark.
  unmarked: {
    settings: "export const fetchCache = 'force-cache'",
    options: '{ fetch: (url, init) => fetch(url, { ...init, next: undefined }) }'
  }
}

function routeSource({ init = {}, settings = '', options = '{}' }) {
  return `import { createClient } from 'fastify-ash/client'
${settings}
export async function GET(request) {
  const api = createClient({ baseUrl: process.env.API, ...${options} })
  const call = { method: 'POST', json: { visit: request.url }, ...${JSON.stringify(init)} }
  const response = await api.fetch('/prices', call)
  return Response.json(response.status)
}`
}

function writeSite(folder) {
  installInto(folder, ['next', 'react', 'react-dom'])
  for (const [name, route] of Object.entries(ROUTES)) {
    mkdirSync(join(folder, 'app', name), { recursive: true })
    writeFileSync(join(folder, 'app', name, 'route.js'), routeSource(route))
  }
}

t.test('Next caches no book', { timeout: 280_000 }, async t => {
  const app = await build(t)
  app.post('/prices', guarded(), app.echo)
  const env = { ...QUIET, API: await listen(app) }

  const folder = tempFolder(t)
  writeSite(folder)
  // Turbopack does not follow links out of the app's folder.
  const built = await node([NEXT, 'build', '--webpack'], { cwd: folder, env, timeout: 240_000 })
  t.equal(built.code, 0, 'the site builds', built)

  const port = String(await freePort())
  const start = [NEXT, 'start', folder, '-H', '127.0.0.1', '-p', port]
  await serve(t, process.execPath, start, /Ready/, env)

  async function visits(name) {
    const statuses = []
    for (let visitor = 0; visitor < 3; visitor++) {
      const response = await fetch(`http://127.0.0.1:${port}/${name}?visitor=${name}${visitor}`)
      statuses.push(await response.json())
    }
    return statuses
  }

  for (const name of ['revalidate', 'force-cache', 'segment']) {
    t.strictSame(await visits(name), [200, 200, 200], name)
  }
  t.ok((await visits('unmarked')).includes(452), 'without the mark, a used book comes back')
})
