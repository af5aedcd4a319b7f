import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { subscribe } from 'node:diagnostics_channel'
import { join } from 'node:path'
import rateLimit from '@fastify/rate-limit'
import t from 'tap'
import Type from 'typebox'
import ash, { scopeOf, Signed } from 'fastify-ash'
import { createClient, signRequest } from 'fastify-ash/client'
import * as envelopes from 'fastify-ash/envelope'
import { injectSigned } from 'fastify-ash/testing'
import { bare, build, contextFor, guarded, listen, tally } from '../support/app.js'
import { block, snippet } from '../support/docs.js'
import { noCurl } from '../support/needs.js'
import { node, root, run, tempFolder } from '../support/processes.js'

async function shop(t) {
  const app = await build(t)
  app
    .post('/transfer', guarded({ scope: ['amount'] }), app.echo)
    .post('/cart', guarded({ chain: 'start' }), app.echo)
    .post('/pay', guarded({ chain: true }), app.echo)
  return { app, baseUrl: await listen(app), served: () => app.runs.map(each => each.route) }
}

t.test("the README's first lines run, and leave nothing running", async t => {
  t.strictSame(await node(['--input-type=module', '-e', block('README.md', 'createClient')]), {
    code: 0,
    stdout: '200\n',
    stderr: ''
  })
})

t.test('the recipes for the client, signRequest, tests and metrics work', async t => {
  const { app, baseUrl, served } = await shop(t)
  const [saved, counted] = [new Map(), []]
  await snippet(
    'docs/monitoring.md',
    'count(protocol'
  )({ subscribe, count: (...labels) => counted.push(labels.join(' ')) })
  const api = await snippet(
    'docs/client.md',
    'createClient({ baseUrl })',
    code => `${code}\nreturn api`
  )({ createClient, baseUrl })
  await snippet(
    'docs/client.md',
    'storePlace'
  )({ api, loadPlace: () => null, storePlace: place => saved.set('checkout', place) })
  await snippet('docs/client.md', 'headers.set')({ createClient, baseUrl, token: 'a' })
  await snippet('docs/tools.md', 'signRequest(context')({ signRequest, baseUrl })
  await snippet('docs/tools.md', 'injectSigned')({ injectSigned, app })
  t.strictSame(served(), ['/transfer', '/cart', '/transfer', '/cart', '/pay'])
  t.equal(counted.at(-1), 'ash POST /pay accepted')
  t.match(saved.get('checkout'), /^[0-9a-f]{64}$/)
})

t.test('the recipe for curl works', { skip: noCurl }, async t => {
  const { baseUrl } = await shop(t)
  const cwd = tempFolder(t)
  mkdirSync(join(cwd, 'node_modules/.bin'), { recursive: true })
  symlinkSync(root, join(cwd, 'node_modules/fastify-ash'))
  writeFileSync(
    join(cwd, 'node_modules/.bin/fastify-ash'),
    `#!/bin/sh\nexec node "${root}dist/cli/bin.js" "$@"\n`,
    { mode: 0o755 }
  )
  const { stdout } = await run('bash', ['-c', block('docs/tools.md', 'curl -sS')], {
    cwd,
    env: { API: baseUrl, no_proxy: '*', npm_config_offline: 'true' }
  })
  t.match(JSON.parse(stdout), { body: { amount: 5 }, ash: { scope: ['amount'] } })
})

t.test('the rate-limit recipe stops the 61st request for a context', async t => {
  const fastify = bare(t)
  await snippet('docs/security.md', 'rateLimit')({ fastify, ash, rateLimit })
  const ask = () =>
    fastify.inject({
      method: 'POST',
      url: '/ash/context',
      payload: { method: 'POST', path: '/pay' }
    })
  t.strictSame(tally(await Promise.all(Array.from({ length: 61 }, ask))), { 200: 60, 429: 1 })
})

t.test('the examples of scopes and envelopes work', async t => {
  const fastify = bare(t)
  const payload = await snippet(
    'docs/envelopes.md',
    'sealEnvelope',
    code => `${code}\nreturn sealed`
  )({ fastify, ash, ...envelopes })
  await snippet(
    'docs/signing.md',
    'scopeOf'
  )({ fastify, Type, Signed, scopeOf, handler: fastify.echo })
  for (const path of ['/marked', '/listed', '/typed'])
    t.strictSame((await contextFor(fastify, path)).scope, ['amount', 'to.iban'])
  t.strictSame(
    (await injectSigned(fastify, { method: 'POST', url: '/verify', payload })).json(),
    payload.claims
  )
})
