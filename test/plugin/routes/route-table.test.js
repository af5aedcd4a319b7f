import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import ash from 'fastify-ash'
import { build, guarded } from '../../support/app.js'
import { bookFrom, clientOf, deliver, post, times } from '../../support/books.js'
import { hintsIn } from '../../support/plain-book.js'
import { holds } from '../../support/property.js'

async function tableOf(t, routes, options, serverOptions) {
  const app = await build(t, options, { logger: false, ...serverOptions })
  for (const [url, config, more] of routes) app.post(url, guarded(config, more), app.echo)
  return (await bookFrom(app)).routes
}
const scoped = name => ({ scope: [name] })

t.test('tells a fixed segment from a parameter, and both from a wildcard', async t => {
  const table = await tableOf(t, [
    ['/orders/:id/pay', scoped('id')],
    ['/orders/draft/pay', scoped('draft')],
    ['/orders/open/pay', false],
    ['/orders/*', { body: 'bytes' }],
    ['/notes/:id?', scoped('note')],
    ['/users/:id(^\\d+(?:/x)?$)', scoped('user')],
    ['/a::b/é(1)', scoped('größe')],
    ['/b(1)/:id', scoped('b')]
  ])
  const cases = {
    '/orders/7/pay': scoped('id'),
    '/orders/a%2Fb/pay': scoped('id'),
    '/orders/draft/pay': scoped('draft'),
    '/orders/dr%61ft/pay': scoped('draft'),
    '/orders/open/pay': {},
    '/orders/7': { body: 'bytes' },
    '/orders/7/pay/': { body: 'bytes' },
    '/orders': {},
    '/notes': scoped('note'),
    '/notes/1': scoped('note'),
    '/users/7': scoped('user'),
    '/a:b/%C3%A9(1)': scoped('größe'),
    '/b(1)/7': scoped('b'),
    [`/orders/${'7'.repeat(101)}/pay`]: null
  }
  for (const [path, hints] of Object.entries(cases))
    t.strictSame(hintsIn(table, 'POST', path), hints, path)
  t.strictSame(hintsIn(table, 'PUT', '/orders/7/pay'), {})
})

t.test('leaves it to the server only where the path does not decide', async t => {
  const versioned = version => ({ constraints: { version } })
  const table = await tableOf(t, [
    ['/twins', scoped('a'), versioned('1.0.0')],
    ['/twins', scoped('b'), versioned('2.0.0')],
    ['/alike', scoped('a'), versioned('1.0.0')],
    ['/alike', scoped('a'), versioned('2.0.0')],
    ['/files/:id(^\\d+)', scoped('a')],
    ['/files/:name', scoped('b')]
  ])
  t.strictSame(
    ['/twins', '/alike', '/files/7'].map(path => hintsIn(table, 'POST', path)),
    [null, scoped('a'), null]
  )
})

t.test('names no route, field or header, and is small for 1,000 routes', async t => {
  const routes = times(1000, at => [
    `/secret${at % 50}/:id/hidden${at}`,
    [
      true,
      { scope: [`iban${at % 40}`], headers: ['x-tenant'] },
      { chain: 'start' },
      { body: 'bytes' }
    ][at % 4]
  ])
  const table = await tableOf(t, routes)
  const text = JSON.stringify(table)
  t.ok(text.length < 14_000, `${text.length} bytes`)
  t.notMatch(
    [text, ...[table.entries, ...table.policies].map(atob)].join(),
    /secret|hidden|iban|tenant|scope|chain|bytes/
  )
  t.strictSame(hintsIn(table, 'POST', '/secret1/7/hidden901'), {
    scope: ['iban21'],
    headers: ['x-tenant']
  })
  t.strictSame(await tableOf(t, routes.toReversed()), table, 'every instance builds the same')
  t.not((await tableOf(t, routes.slice(0, 2))).tag, table.tag)
})

const PIECES = [
  'a',
  'b',
  'B',
  'ab',
  '7',
  '',
  'a.b',
  'a::b',
  'a;b',
  'é',
  ':p',
  ':p',
  ':p',
  ':p',
  ':p(^\\d+)',
  ':p(^(a|b)$)',
  'a:p',
  ':p.b',
  ':p-:q',
  ':p::b'
]
const SEGMENTS = [
  'a',
  'a',
  'b',
  'b',
  'B',
  'A',
  'ab',
  '7',
  '',
  'a.b',
  'a-b',
  'a:b',
  'a;b',
  '%61',
  '%C3%A9',
  'a%2Fb',
  'a%3Bb',
  '%25',
  'aaaaaaa',
  'a'.repeat(101)
]
const rarely = (...values) =>
  fc.constantFrom(...values, ...Array(3 * values.length).fill(undefined))
const aRoute = fc.record({
  url: fc
    .tuple(
      fc.array(fc.constantFrom(...PIECES), { maxLength: 3 }),
      rarely('/*', '/*', '*', '/a*', '/:o?', '/')
    )
    .map(([pieces, end = '']) => pieces.map(piece => `/${piece}`).join('') + end || '/'),
  field: fc.constantFrom('w', 'x', 'y', 'z', undefined),
  constraints: rarely({ version: '1.0.0' }, { version: '2.0.0' }, { host: 'a.test' })
})
const aCall = fc.record({
  segments: fc.array(fc.constantFrom(...SEGMENTS), { minLength: 1, maxLength: 4 }),
  like: fc.nat(),
  version: rarely('1.x', '2.x'),
  host: fc.constantFrom('a.test', 'b.test')
})
const someRules = fc.record(
  {
    caseSensitive: fc.boolean(),
    ignoreTrailingSlash: fc.boolean(),
    ignoreDuplicateSlashes: fc.boolean(),
    useSemicolonDelimiter: fc.boolean(),
    maxParamLength: fc.constantFrom(5, 200)
  },
  { requiredKeys: [] }
)

/** A path that is likely to reach a route: its fixed segments, and any others between them. */
function pathLike(url, segments) {
  return url
    .replace(/^\/?/, '/')
    .split('/')
    .map((piece, at) =>
      /[*(]|(?<!:):(?!:)/.test(piece)
        ? segments[at % segments.length]
        : encodeURI(piece.replace('::', ':'))
    )
    .join('/')
}

t.test("gives the hints of the route that Fastify's router picks, or none", async t => {
  const seen = { told: 0, left: 0 }
  await holds(
    t,
    120,
    fc.array(aRoute, { minLength: 2, maxLength: 10, size: 'max' }),
    someRules,
    fc.constantFrom('', '', '/api', '/a%20b/v:1*'),
    fc.array(aCall, { minLength: 12, maxLength: 12 }),
    async (routes, routerOptions, proxyPrefix, calls) => {
      const app = Fastify({ routerOptions })
      await app.register(ash, { proxyPrefix })
      for (const { url, field, constraints } of routes) {
        // Fastify's own router says whether the route can join the others.
        try {
          app.post(
            url,
            guarded(field ? scoped(field) : true, {
              constraints,
              onSend: async (request, reply) => {
                reply.header('x-hints', JSON.stringify(field ? scoped(field) : {}))
              }
            }),
            async () => 'ok'
          )
        } catch {
          await app.close()
          fc.pre(false)
        }
      }
      const { routes: table } = await bookFrom(app)
      for (const { segments, like, version, host } of calls) {
        const path =
          like % 4 === 0
            ? `/${segments.join('/')}`
            : pathLike(routes[like % routes.length].url, segments)
        const headers = { host, ...(version && { 'accept-version': version }) }
        const picked = (await app.inject({ method: 'POST', url: `http://${host}${path}`, headers }))
          .headers['x-hints']
        if (picked === undefined) continue
        const hints = hintsIn(table, 'POST', proxyPrefix + path)
        seen[hints === null ? 'left' : 'told']++
        if (hints !== null && JSON.stringify(hints) !== picked)
          throw new Error(
            `${path}: the table has ${JSON.stringify(hints)}, and the route ${picked}`
          )

        // Our client reads the table alike, and what that leaves open, a single context tells.
        const api = clientOf(
          request =>
            deliver(app, {
              ...request,
              path: `http://${host}${request.path.slice(proxyPrefix.length)}`
            }),
          { headers, contextUrl: `${proxyPrefix}/ash/context` }
        )
        await api.fetch(`http://shop.test${proxyPrefix}${path}`, post({ w: 1, x: 1, y: 1, z: 1 }))
        const trips = api.trips().join()
        if (trips !== `context,${hints === null ? 'context,' : ''}${proxyPrefix}${path} 200`)
          throw new Error(trips)
      }
      await app.close()
    }
  )
  t.ok(seen.told > 300 && seen.left > 50, JSON.stringify(seen))
})
