import awsLambda from '@fastify/aws-lambda'
import formbody from '@fastify/formbody'
import t from 'tap'
import { createClient } from 'fastify-ash/client'
import { build, contextFor, FORM_TYPE, guarded, listen, refused } from '../../support/app.js'
import { prepareBody } from '../../support/bodies.js'
import { sign } from '../../support/plain.js'

async function shop(t, options) {
  const app = await build(t)
  await app.register(formbody, options)
  app.route({ method: ['GET', 'POST'], url: '/pay', ...guarded(), handler: app.echo })
  return app.post('/scoped', guarded({ scope: ['a'] }), app.echo)
}
const send = async (app, url, covered, sent) =>
  app.inject(await prepareBody(app, url, FORM_TYPE['content-type'], sent, covered))

t.test('takes "+" for the space that was signed, and never for a plus', async t => {
  const app = await shop(t)
  for (const [url, space, plus] of [
    ['/pay', 'a=x%20y', 'a=x%2By'],
    ['/scoped', '{"a":"x y"}', '{"a":"x+y"}']
  ]) {
    for (const sent of ['a=x+y', 'a=x%20y'])
      t.same((await send(app, url, space, sent)).json().body, { a: 'x y' })
    t.same((await send(app, url, plus, 'a=x%2by')).json().body, { a: 'x+y' })
    refused(t, await send(app, url, plus, 'a=x+y'), 484, /%20.*%2B/)
    refused(t, await send(app, url, space, 'a=x%2By'), 460)
    refused(t, await send(app, url, space, 'a=x+z'), 460)
  }
  t.same(
    (await send(app, '/pay', 'a%20b=%20%2B%20', 'a+b=+%2B%20')).json().body,
    { 'a b': ' + ' },
    'in a key, and mixed'
  )
})

t.test('refuses "+" where the parser does not make a space of it', async t => {
  const parser = text =>
    Object.fromEntries(text.split('&').map(pair => pair.split('=').map(decodeURIComponent)))
  const app = await shop(t, { parser })
  refused(t, await send(app, '/pay', 'a=x%20y', 'a=x+y'), 484, /its parser/)
  refused(t, await send(app, '/scoped', '{"a":"x y"}', 'a=x+y'), 460)
  t.equal((await send(app, '/pay', 'a=x%20y', 'a=x%20y')).statusCode, 200)
})

t.test('does not judge the unsigned values of a form, nor does the client', async t => {
  const app = await shop(t)
  const api = createClient({ baseUrl: await listen(app) })
  for (const note of ['%F0%9F', '100%', '#1', '%E9', 'x+y']) {
    const body = `note=${note}&a=5`
    t.equal((await send(app, '/scoped', '{"a":"5"}', body)).json().body.a, '5', note)
    t.equal((await api.fetch('/scoped', { method: 'POST', headers: FORM_TYPE, body })).status, 200)
    refused(t, await send(app, '/scoped', '{"a":"6"}', body), 460)
  }
  refused(t, await send(app, '/scoped', '{"a":"5"}', 'a=5&%ff=1'), 484, /bad % escape/)
  refused(t, await send(app, '/scoped', '{"a":"5"}', `a=5${'&b'.repeat(1024)}`), 484, /1,024/)
})

t.test('the client sends an unsigned note that was cut in the middle of an emoji', async t => {
  const api = createClient({ baseUrl: await listen(await shop(t)) })
  const json = { a: 5, note: 'hi 😀'.slice(0, -1) }
  t.strictSame((await (await api.fetch('/scoped', { method: 'POST', json })).json()).body, json)
})

t.test('takes the query that @fastify/aws-lambda respells, and no other', async t => {
  const app = await shop(t)
  const handler = awsLambda(app)
  async function status(asked, q) {
    const headers = sign(await contextFor(app, `/pay?q=${asked}`, 'GET'))
    return (
      await handler({ httpMethod: 'GET', path: '/pay', queryStringParameters: { q }, headers }, {})
    ).statusCode
  }
  for (const q of ['green tea', 'a+b c', "it's (1) ~*!", 'é/?&=', 'a b c d e f g']) {
    t.equal(await status(encodeURIComponent(q), q), 200, q)
    t.strictSame(app.runs.pop().query, { q })
  }
  t.equal(await status('green%2Btea', 'green tea'), 461)
  t.equal(await status('green%20tea', 'green+tea'), 461)
  t.equal(await status('green+tea', 'green+tea'), 461)
})
