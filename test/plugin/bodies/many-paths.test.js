import formbody from '@fastify/formbody'
import t from 'tap'
import { build, FORM_TYPE, guarded, JSON_TYPE, prepare, refused } from '../../support/app.js'
import { prepareBody } from '../../support/bodies.js'
import { canonical } from '../../support/plain.js'
import { watchStringMethod } from '../../core/work.js'

const JSON_TEXT = JSON_TYPE['content-type']
const FORM = FORM_TYPE['content-type']
const names = Array.from({ length: 100 }, (_, at) => `field${at}`)
const signed = Object.fromEntries(names.map(name => [name, '1']))

const leaveJsonAsText = app =>
  app.addContentTypeParser(JSON_TEXT, { parseAs: 'string' }, async (request, text) => text)
const leaveFormAsStream = app => app.addContentTypeParser(FORM, async (request, stream) => stream)

/** Returns a function that signs `value`, and sends `sent` to a route with the scope. */
async function scopedRoute(t, scope, type, setUp = () => {}) {
  const app = await build(t)
  setUp(app)
  app.post('/pay', guarded({ scope }), async ({ body }) => (body.pipe ? 'ran' : body))
  return async (value, sent) =>
    app.inject(await prepareBody(app, '/pay', type, sent, canonical(value)))
}

/** How often a string method is called on `text` while a request passes. */
async function callsOn(t, text, method, send) {
  const { result, texts } = await watchStringMethod(method, send)
  t.equal(result.statusCode, 200)
  return texts.filter(each => each === text).length
}

t.test('folds an unsigned key of JSON text once for 100 paths', async t => {
  const send = await scopedRoute(t, names, JSON_TEXT, leaveJsonAsText)
  const sent = JSON.stringify({ ...signed, unsigned: 1 })
  t.equal(await callsOn(t, 'unsigned', 'toUpperCase', () => send(signed, sent)), 1)
})

t.test('splits an unsigned key of a parsed form once for 100 paths', async t => {
  const send = await scopedRoute(t, names, FORM, app => app.register(formbody))
  const sent = `${new URLSearchParams(signed)}&unsigned=1`
  t.equal(await callsOn(t, 'unsigned', 'split', () => send(signed, sent)), 1)
})

t.test('decodes an unsigned key of an unparsed form once for 100 paths', async t => {
  const send = await scopedRoute(t, names, FORM, leaveFormAsStream)
  const sent = `${new URLSearchParams(signed)}&unsigned=1`
  t.equal(await callsOn(t, 'unsigned', 'replaceAll', () => send(signed, sent)), 1)
})

t.test('respells a value once, however many paths cover it', async t => {
  const app = await build(t)
  app.post('/pay', guarded({ scope: ['a', 'a.a', 'a.a.a'] }), app.echo)
  const request = await prepare(app, '/pay', { a: { a: { a: ['e\u0301', '\u4e00'] } } })
  const calls = await callsOn(t, '\u4e00', 'normalize', () => app.inject(request))
  t.equal(calls, 2, 'once for the hash, and once for the handler')
})

t.test('makes one list of all the values of a repeated key', async t => {
  const send = await scopedRoute(t, ['a'], FORM, leaveFormAsStream)
  t.equal((await send({ a: ['1', '2', '3'] }, 'a=1&a=2&a=3')).statusCode, 200)
  refused(t, await send({ a: ['1', '2'] }, 'a=1&a=2&a=3'), 460)
})

for (const [name, setUp] of Object.entries({ parsed: undefined, unparsed: leaveJsonAsText })) {
  t.test(`respells only what overlapping and indexed paths sign, in ${name} JSON`, async t => {
    const send = await scopedRoute(t, ['a', 'a.b', 'list[1].x', 'list[1].y[0]'], JSON_TEXT, setUp)
    const loose = 'e\u0301'
    const bodyWith = text => ({
      a: { b: text, [text]: text },
      list: [{ x: loose }, { [loose]: {}, x: text, y: [text, loose] }, { x: loose }],
      b: loose
    })
    const covered = { a: bodyWith('é').a, list: [{}, { x: 'é', y: ['é'] }] }
    const response = await send(covered, JSON.stringify(bodyWith(loose)))
    t.strictSame(response.json(), bodyWith('é'))
  })
}
