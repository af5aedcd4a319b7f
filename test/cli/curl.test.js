import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import formbody from '@fastify/formbody'
import multipart from '@fastify/multipart'
import t from 'tap'
import { build, contextFor, guarded, listen } from '../support/app.js'
import { MULTIPART, multipartOf, noise } from '../support/bodies.js'
import { noCurl as skip } from '../support/needs.js'
import { sha256 } from '../support/plain.js'
import { node, run, tempFolder } from '../support/processes.js'

const cli = (args, input) => node(['dist/cli/bin.js', ...args], { input })
const flagsOf = headers => headers.flatMap(header => ['-H', header])

t.test('curl sends just the headers that build has signed', { skip }, async t => {
  const app = await build(t)
  await app.register(formbody).register(multipart)
  const names = ['accept', 'content-type', 'if-match', 'x-tenant']
  app.post('/doc', guarded({ headers: names }), async ({ headers }) =>
    names.map(name => headers[name] ?? null)
  )
  app.post('/photo', guarded(), async request => [sha256(await (await request.file()).toBuffer())])
  const [origin, file] = [await listen(app), join(tempFolder(t), 'body')]

  async function send(url, body, ...args) {
    writeFileSync(file, body)
    const { stdout: input } = await cli(
      ['build', '--context', '-', '--file', file, ...args],
      JSON.stringify(await contextFor(app, url))
    )
    return JSON.parse(
      (
        await run(
          'curl',
          ['-sS', '--noproxy', '*', origin + url, '-H', '@-', '--data-binary', `@${file}`],
          { input }
        )
      ).stdout
    )
  }
  t.strictSame(await send('/doc', '{}', ...flagsOf(['X-Tenant:', 'x-trace: 1'])), [
    '*/*',
    'application/json',
    null,
    ''
  ])
  t.strictSame(await send('/doc', 'a=1', '--form', ...flagsOf(['accept', 'If-Match: "v7"\r'])), [
    null,
    'application/x-www-form-urlencoded',
    '"v7"',
    null
  ])
  t.strictSame(await send('/doc', ''), ['*/*', null, null, null])
  t.strictSame(await send('/photo', multipartOf(noise(1000)), '-H', `Content-Type: ${MULTIPART}`), [
    sha256(noise(1000))
  ])
})

t.test(
  'takes the kind of body from its Content-Type, and refuses what a route could not sign',
  async t => {
    t.equal(
      (
        await cli(['hash', 'body', '-H', 'content-type: application/x-www-form-urlencoded', 'b&a'])
      ).stdout.trim(),
      sha256('a=&b=')
    )
    t.match(await cli(['hash', 'body', '-H', `content-type: ${MULTIPART}`, '--scope', 'a', 'x']), {
      code: 2,
      stderr: /scope cannot go with/
    })
    t.match(
      await cli(['build', '--secret', 'a'.repeat(64), '--binding', 'GET|/|', '-H', 'Cookie: a']),
      { code: 2, stderr: /"cookie" cannot be signed/ }
    )
  }
)
