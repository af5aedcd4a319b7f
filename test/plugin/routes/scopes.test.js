import t from 'tap'
import Type from 'typebox'
import { scopeOf, Signed } from 'fastify-ash'
import { build, call, contextFor, guarded, refused } from '../../support/app.js'
import { sha256 } from '../../support/plain.js'

const text = { type: 'string' }
const object = (properties, required = Object.keys(properties), rest = {}) => ({
  type: 'object',
  properties,
  required,
  ...rest
})
const Transfer = Type.Object({
  amount: Signed(Type.Integer()),
  to: Type.Object({ iban: Signed(Type.String()), name: Type.Optional(Type.String()) }),
  coupon: Signed(Type.Optional(Type.Union([Type.Null(), Type.String()]))),
  tags: Type.Optional(Type.Array(Type.String())),
  note: Type.Optional(Type.String())
})
const transfer = { amount: 5, to: { iban: 'AT1' } }

async function route(t, body, scope, { shared = [], ...options } = {}) {
  const app = await build(t, {}, { ajv: { customOptions: { strict: false } } })
  shared.forEach(schema => app.addSchema(schema))
  app.post('/pay', guarded({ scope }, { ...(body && { schema: { body } }), ...options }), app.echo)
  return app
}
const anyValidator = { validatorCompiler: () => () => true }
const send = (app, signed, sent, options) =>
  call(app, '/pay', signed, { sent: JSON.stringify(sent), ...options })

t.test('signs the scope and leaves the rest free', async t => {
  const app = await route(t, Transfer, 'schema')
  t.strictSame(
    (await send(app, transfer, { amount: 5, to: { iban: 'AT1', name: 'x' }, note: 'free' })).json()
      .ash.scope,
    ['amount', 'coupon', 'to.iban']
  )
  t.equal(
    (
      await send(app, transfer, transfer, {
        full: true,
        headers: {
          'x-ash-body-hash': sha256('whole'),
          'x-ash-scope-hash': sha256('amount\x1fcoupon\x1fto.iban')
        }
      })
    ).statusCode,
    200
  )
  refused(t, await send(app, transfer, { ...transfer, amount: 6 }), 460)
  refused(t, await send(app, transfer, { ...transfer, coupon: null }), 460)
  refused(t, await send(app, { ...transfer, coupon: null }, transfer), 460)
  refused(t, await send(app, { amount: 5 }, { amount: 5, to: {} }), 475, /"to.iban" is missing/)
  await send(app, { amount: 5, to: { iban: 'é' } }, { amount: 5, to: { iban: 'e\u0301' } })
  t.strictSame(app.runs.at(-1).body, { amount: 5, to: { iban: 'é' } })
})

t.test("answers 473 with the route's scope", async t => {
  const app = await route(t, Transfer, scopeOf(Transfer, ['amount']))
  const responses = [
    await send(app, transfer, transfer, { scope: null }),
    await send(app, { amount: 5 }, transfer, { headers: { 'x-ash-scope-hash': sha256('note') } })
  ]
  for (const response of responses)
    t.match(response.json(), { http_status: 473, scope: ['amount'] })
  refused(t, await send(app, { to: transfer.to }, transfer, { scope: ['to'] }), 460)
})

t.test('refuses a parent of the wrong type, before or after coercion', async t => {
  const app = await route(t, Transfer, ['tags[0]', 'to.name'])
  for (const change of [
    { tags: 'admin' },
    { tags: { 0: 'admin' } },
    { tags: null },
    { to: 'x' },
    { to: [] }
  ])
    refused(t, await send(app, {}, { ...transfer, ...change }), 475, /wrong type/)
  refused(t, await send(app, {}, [transfer]), 475)
  t.equal((await send(app, {}, { ...transfer, tags: [] })).statusCode, 200)

  const nullable = await route(t, object({ to: { ...object({ iban: text }), nullable: true } }), [
    'to.iban'
  ])
  t.equal((await send(nullable, {}, { to: null })).statusCode, 200)
  refused(t, await send(await route(t, undefined, ['a.0']), { a: { 0: 'x' } }, { a: ['x'] }), 475)
})

t.test('signs no body as {} when every field is optional', async t => {
  const app = await route(t, object({ a: text }, []), ['a'], anyValidator)
  t.equal((await call(app, '/pay', undefined, { covered: '{}' })).statusCode, 200)
})

const Tree = Type.Cyclic(
  {
    Node: Type.Object({
      id: Signed(Type.String()),
      label: Type.String(),
      children: Type.Array(Type.Ref('Node'))
    })
  },
  'Node'
)
const shared = [
  {
    $id: 'account',
    ...object({ iban: Signed(text), bank: { $ref: '#/definitions/a~1b' } }),
    definitions: { 'a/b': object({ bic: text }), city: { $id: '#city', ...object({ zip: text }) } }
  },
  { $id: 'https://shop.test/s/order.json', ...object({ total: { $ref: 'money.json' } }) },
  {
    $id: 'https://shop.test/s/money.json',
    ...object({ cents: text }),
    $defs: { unit: { $anchor: 'unit', ...object({ code: text }) } }
  }
]
const content = (...schemas) => ({
  content: Object.fromEntries(
    schemas.map((schema, i) => [['application/json', 'application/other+json'][i], { schema }])
  )
})

// A schema, and for each path: true if required, false if optional, or the end of the start-up
// error.
const schemas = {
  objects: [
    Transfer,
    {
      amount: true,
      'to.iban': true,
      'to.name': false,
      'tags[3]': false,
      'tag[3]': /did you mean tags\[3\]\?/,
      amuont: /did you mean amount\?/,
      'to.ibna': /did you mean to.iban\?/,
      'amount.cents': /schema\.$/,
      'tags.0': /schema\.$/
    }
  ],
  references: [
    object({
      to: { $ref: 'account#' },
      at: { $ref: 'account#city' },
      order: { $ref: 'https://shop.test/s/order.json' },
      unit: { $ref: 'https://shop.test/s/money.json#unit' }
    }),
    {
      'to.bank.bic': true,
      'at.zip': true,
      'order.total.cents': true,
      'unit.code': true,
      'order.total.cent': /mean order.total.cents/,
      'to.bank.bick': /mean to.bank.bic/
    }
  ],
  'unknown references': [
    object({ a: { $ref: 'elsewhere#/a/b' }, b: { $ref: 'http://' } }),
    { 'a.x': false, 'b.x': false }
  ],
  unions: [
    Type.Union([
      Type.Object({ kind: Type.String(), card: Type.String() }),
      Type.Object({ kind: Type.String(), iban: Type.String() })
    ]),
    { kind: true, card: false, ibn: /mean iban/ }
  ],
  intersections: [
    Type.Intersect([
      Type.Object({ a: Type.String(), meta: Type.Any() }),
      Type.Object({ bee: Type.String() })
    ]),
    { a: true, bee: true, 'meta.any': false, bea: /mean bee/ }
  ],
  'required elsewhere': [
    { allOf: [object({ a: text }, []), { required: ['a', 'b'] }] },
    { a: true, b: true }
  ],
  records: [
    object({
      prices: Type.Record(Type.Integer(), Type.Object({ net: Type.Number() })),
      more: { type: 'object', properties: { a: text }, additionalProperties: object({ x: text }) }
    }),
    {
      'prices.7.net': false,
      'prices.seven': /schema\.$/,
      'prices.7.nett': /mean prices.7.net/,
      'more.any.x': false,
      'more.any.y': /mean more.any.x/
    }
  ],
  tuples: [
    object({
      pair: Type.Tuple([Type.String(), Type.Object({ x: Type.String() })]),
      modern: { prefixItems: [text], items: false },
      few: { type: 'array', maxItems: 2 }
    }),
    {
      'pair[1].x': true,
      'pair[2]': /schema\.$/,
      'modern[0]': false,
      'modern[1]': /schema\.$/,
      'few[1]': false,
      'few[2]': /schema\.$/
    }
  ],
  recursion: [
    Tree,
    {
      id: true,
      'children[0].children[1].id': false,
      'children[0].lable': /mean children\[0\].label/
    }
  ],
  'a loop': [{ allOf: [{ $ref: '#' }], ...object({ a: text }) }, { a: true }],
  'content types': [
    content(object({ a: text, b: text }), object({ a: text })),
    { a: true, b: false, aa: /mean a/ }
  ],
  conditionals: [
    object({ kind: text }, ['kind'], {
      if: {},
      then: object({ card: text }),
      dependencies: { kind: object({ cvc: text }), card: ['kind'] }
    }),
    { card: false, cvc: false, crad: /mean/ }
  ],
  'defaults and nulls': [
    object({
      unit: { ...text, default: 'EUR' },
      to: { ...object({ iban: text }), type: ['object', 'null'] }
    }),
    { unit: false, 'to.iban': false }
  ],
  'open objects': [{ type: 'object' }, { 'any.thing': false }],
  'no schema': [undefined, { any: true }],
  "another validator's class": [
    new (class {
      type = 'object'
    })(),
    { any: true }
  ],
  "another validator's object": [{ kind: 'schema', type: 'object', entries: {} }, { any: true }]
}
for (const [name, [body, paths]] of Object.entries(schemas)) {
  t.test(`checks scope paths against ${name}`, async t => {
    for (const [path, expected] of Object.entries(paths)) {
      const app = await route(t, body, [path], { shared, ...anyValidator })
      if (expected instanceof RegExp)
        await t.rejects(
          app.ready(),
          { message: new RegExp(`POST /pay: .*${expected.source}`) },
          path
        )
      else t.equal((await send(app, {}, {})).statusCode, expected ? 475 : 200, path)
    }
  })
}

const marks = {
  'either order with Optional': [
    Type.Object({
      a: Type.Optional(Signed(Type.String())),
      b: Signed(Type.Optional(Type.String())),
      c: Type.String()
    }),
    ['a', 'b']
  ],
  'array items and record values': [
    Type.Object({
      items: Type.Array(Type.Object({ sku: Signed(Type.String()) })),
      prices: Type.Record(Type.String(), Signed(Type.Number()))
    }),
    ['items', 'prices']
  ],
  references: [
    object({ from: Signed({ $ref: 'account#' }), to: { $ref: 'account#' } }),
    ['from', 'to.iban']
  ],
  'unions and content types': [
    content(
      {
        anyOf: [
          object({ a: Signed(object({ x: text })) }),
          object({ a: object({ y: Signed(text) }) })
        ]
      },
      object({ b: Signed(text) })
    ),
    ['a', 'b']
  ],
  'a recursive array': [Tree, ['children', 'id']],
  'a recursive field with no mark': [
    object({ id: Signed(text), list: object({ next: { $ref: '#/properties/list' } }) }),
    ['id']
  ],
  'a recursive field': [object({ id: Signed(text), next: { $ref: '#' } }), ['id', 'next']],
  'a key that no path can name': [
    object({ a: object({ 'x.y': Signed(text) }), 'b.c': text }),
    ['a']
  ],
  'a dotted key beside a mark': [object({ a: Signed(text), 'b.c': text }), ['a']],
  'a comment of its own': [
    object({
      a: Signed({ ...text, $comment: 'mine' }),
      b: { ...text, $comment: 'not ash:signed-off' }
    }),
    ['a']
  ],
  'the root': [Signed(object({ a: text })), /only the whole body/],
  'an unknown reference': [
    object({ a: Signed(text), b: { $ref: 'elsewhere' } }),
    /cannot follow a \$ref/
  ]
}
for (const [name, [body, expected]] of Object.entries(marks)) {
  t.test(`finds marks through ${name}`, async t => {
    const app = await route(t, body, 'schema', { shared, ...anyValidator })
    if (expected instanceof RegExp) await t.rejects(app.ready(), expected)
    else t.strictSame((await contextFor(app, '/pay')).scope, expected)
  })
}

t.test('Signed copies its schema, and keeps it optional', async t => {
  const plain = Type.Optional(Type.String())
  t.equal(Signed(plain).$comment, 'ash:signed')
  t.equal(plain.$comment, undefined)
  t.strictSame(Type.Object({ a: Signed(plain), b: Signed(Type.String()) }).required, ['b'])
  t.throws(() => Signed('amount'), TypeError)
})
