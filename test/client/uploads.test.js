import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import multipart from '@fastify/multipart'
import t from 'tap'
import { build, guarded, listen } from '../support/app.js'
import { noise } from '../support/bodies.js'
import { openPage } from '../support/browser.js'
import { noChromium as skip } from '../support/needs.js'
import { sha256 } from '../support/plain.js'
import { root, tempFolder } from '../support/processes.js'

const PAGE = `<meta charset="utf-8"><form><input type="file" name="photo"></form>
<script src="/client.js"></script><script>window.api = fastifyAsh.createClient()</script>`

t.test('in Chromium', { skip }, async t => {
  const site = await build(t, {}, { bodyLimit: 9_000_000 })
  await site.register(multipart)
  site.get('/', (request, reply) => reply.type('text/html').send(PAGE))
  site.get('/client.js', (request, reply) =>
    reply.type('text/javascript').send(readFileSync(join(root, 'dist/browser/client.min.js')))
  )
  async function handler(request) {
    const file = await request.file()
    return [file.filename, sha256(await file.toBuffer())]
  }
  site
    .post('/photo', guarded(), handler)
    .post('/small', guarded(true, { bodyLimit: 1000 }), handler)
  site.put(
    '/doc',
    guarded({ headers: ['accept', 'accept-language', 'content-type', 'if-match', 'x-tenant'] }),
    async ({ headers }) => [headers['accept-language'], headers['x-tenant']]
  )
  const page = await openPage(t, (await listen(site)).replace('127.0.0.1', 'shop.test'), {
    locale: 'de-CH'
  })
  const folder = tempFolder(t)

  async function upload(url, name, bytes) {
    writeFileSync(join(folder, name), bytes)
    await page.setInputFiles('input', join(folder, name))
    return page.evaluate(
      async url =>
        (
          await window.api.fetch(url, { method: 'POST', body: new FormData(document.forms[0]) })
        ).json(),
      url
    )
  }

  t.test('uploads what a file input holds', async t => {
    for (const [name, size] of [
      ['empty.txt', 0],
      ['Zoe\u0308 写真 😀.png', 1000],
      ['large.bin', 8_000_000]
    ]) {
      t.strictSame(await upload('/photo', name, noise(size)), [name, sha256(noise(size))])
    }
  })

  t.test('reads the 413 for a file that is too large', async t => {
    t.match(await upload('/small', 'large.bin', noise(8_000_000)), {
      http_status: 413,
      message: /bodyLimit/
    })
  })

  t.test('signs headers, those that the browser would add too', async t => {
    const seen = await page.evaluate(async () =>
      (
        await window.api.fetch('/doc', { method: 'PUT', headers: { 'X-Tenant': 'café' }, json: {} })
      ).json()
    )
    t.strictSame(seen, ['de-CH', 'café'])
  })
})
