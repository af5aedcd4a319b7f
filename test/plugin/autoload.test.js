import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import autoload from '@fastify/autoload'
import t from 'tap'
import ash from 'fastify-ash'
import { bare } from '../support/app.js'
import { root, tempFolder } from '../support/processes.js'

/** An app that autoloads some files. A route in a second folder asks for `config`. */
function load(t, files, options, config = {}) {
  const dir = tempFolder(t)
  symlinkSync(join(root, 'node_modules'), join(dir, 'node_modules'))
  const route = `export default async app => { app.post('/pay', { config: ${JSON.stringify(config)} }, async () => 'open') }`
  for (const [name, text] of Object.entries({ ...files, 'routes/pay.mjs': route })) {
    mkdirSync(dirname(join(dir, name)), { recursive: true })
    writeFileSync(join(dir, name), text)
  }
  return bare(t)
    .register(autoload, { dir: join(dir, 'plugins'), options })
    .register(autoload, { dir: join(dir, 'routes'), options })
}

// For each plugin: its module, its options with the advice followed, the advice, and what its own
// route and a guarded one then answer.
const plugins = {
  ash: [
    'index.js',
    { contextRoute: { url: '/api/ash/context' } },
    /contextRoute: { url }/,
    ['POST', '/api/ash/context', 485],
    483
  ],
  hashback: [
    'hashback/index.js',
    { hosts: ['a.example'], callers: {}, tokenRoute: { url: '/api/token' } },
    /tokenRoute: { url }/,
    ['GET', '/api/token', 401],
    401
  ],
  hashbackCaller: [
    'hashback/index.js',
    { verifyUrl: 'https://a.example/api/h/' },
    /verifyUrl/,
    ['GET', '/api/h/1', 404, /No such hash/],
    200
  ],
  envelope: [
    'envelope/index.js',
    { audience: 'a.example' },
    /scope of your routes/,
    ['GET', '/api', 404],
    400
  ]
}

for (const [
  name,
  [file, options, advice, [method, url, statusCode, body = /./], guardedStatus]
] of Object.entries(plugins)) {
  const imported = `import { ${name === 'ash' ? 'default' : name} as plugin } from '${pathToFileURL(join(root, 'dist', file))}'\n`
  const direct = `${imported}export default plugin\nexport const autoConfig = ${JSON.stringify(options)}`
  const wrapped = `${imported}import fp from 'fastify-plugin'\nexport default fp(async app => { await app.register(plugin, ${JSON.stringify(options)}) })`

  t.test(`${name} says what works in place of autoload's prefix`, async t => {
    for (const app of [
      load(t, { 'plugins/a.mjs': direct }, { prefix: '/api' }),
      load(t, { 'plugins/security/a.mjs': direct })
    ]) {
      const { message } = await app.ready().catch(error => error)
      for (const part of [
        /unknown option "prefix"/,
        advice,
        /autoload, load a fastify-plugin of your own/
      ])
        t.match(message, part)
      t.notMatch(message, /proxyPrefix/)
    }
  })

  t.test(`${name} works when that advice is followed`, async t => {
    const app = load(t, { 'plugins/security/a.mjs': wrapped }, { prefix: '/api' }, { [name]: true })
    t.match(await app.inject({ method, url }), { statusCode, body })
    t.equal((await app.inject({ method: 'POST', url: '/api/pay' })).statusCode, guardedStatus)
  })

  t.test(`${name} takes the empty prefix that autoload can send`, async t => {
    t.match(await load(t, { 'plugins/a.mjs': direct }, { prefix: '/' }).inject({ method, url }), {
      statusCode,
      body
    })
  })
}

t.test("says where Fastify's logging options belong, and still corrects a misspelling", async t => {
  for (const options of [{ logLevel: 'warn' }, { logSerializers: {} }])
    await t.rejects(bare(t).register(ash, options).ready(), /Fastify ignores it.*Set it on a scope/)
  await t.rejects(
    bare(t).register(ash, { proxyprefix: '/a' }).ready(),
    /did you mean proxyPrefix\?/
  )
  await t.resolves(bare(t).register(ash, { prefix: undefined }).ready())
})
