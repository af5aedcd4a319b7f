import t from 'tap'
import { z } from 'zod'
import * as mini from 'zod/mini'
import { z as z3 } from 'zod/v3'
import { build, call, guarded, refused } from '../../support/app.js'

const validatorCompiler =
  ({ schema }) =>
  body => {
    const { issues, value } = schema['~standard'].validate(body)
    return issues ? { error: new Error('The body is not valid.') } : { value }
  }

async function route(t, body, scope, options = { validatorCompiler }) {
  const app = await build(t)
  return app.post('/pay', guarded({ scope }, { schema: { body }, ...options }), app.echo)
}
const send = (app, signed, sent = signed) =>
  call(app, '/pay', signed, { sent: JSON.stringify(sent) })

t.test("signs the absence of Zod's optional field", async t => {
  const Pay = z.object({
    amount: z.string().transform(Number),
    coupon: z.string().optional(),
    unit: z.string().default('EUR'),
    at: z.coerce.date().optional()
  })
  const app = await route(t, Pay, ['amount', 'coupon', 'unit'])
  t.strictSame((await send(app, { amount: '5' }, { amount: '5', at: '2030-01-01' })).json().body, {
    amount: 5,
    unit: 'EUR',
    at: '2030-01-01T00:00:00.000Z'
  })
  t.equal((await send(app, { amount: '5', coupon: 'a' })).statusCode, 200)
  for (const added of [{ coupon: 'a' }, { unit: 'USD' }])
    refused(t, await send(app, { amount: '5' }, { amount: '5', ...added }), 460)
  refused(t, await send(app, { amount: '5', coupon: 'a' }, { amount: '5' }), 460)
  refused(t, await send(app, { coupon: 'a' }), 475, /"amount" is missing/)
  t.equal(app.runs.length, 2)
})

const text = z.string()
const Pair = z.object({ amount: text, coupon: text.optional() })
const PAIR = { amount: true, coupon: false, cuopon: /did you mean coupon\?/ }
const UNREAD = { amount: true, coupon: true, cuopon: true }
const Account = z.object({ iban: text }).meta({ id: 'a/b 100%' })
const Tree = z.object({
  id: text,
  get left() {
    return Tree.optional()
  },
  get all() {
    return z.array(Tree)
  }
})
const content = (...schemas) => ({
  content: Object.fromEntries(
    schemas.map((schema, i) => [['application/json', 'application/other+json'][i], { schema }])
  )
})

/** Another library's schema, which knows one draft of JSON Schema. */
function standard(holder, knownTarget) {
  const input = ({ target, libraryOptions }) => {
    if (target !== knownTarget || libraryOptions) throw new Error('Not supported.')
    return { type: 'object', properties: { amount: {}, coupon: {} }, required: ['amount'] }
  }
  return Object.assign(holder, {
    '~standard': {
      version: 1,
      vendor: 'other',
      validate: value => ({ value }),
      jsonSchema: { input }
    }
  })
}

// A schema, and for each path: true if required, false if optional, or the end of the start-up
// error.
const schemas = {
  objects: [Pair, { ...PAIR, 'amount.x': /not in the body schema/ }],
  'strict objects': [Pair.strict(), PAIR],
  'loose objects': [Pair.loose(), { amount: true, other: false }],
  'defaults and nulls': [
    z.object({
      a: text.default(''),
      b: text.prefault(''),
      c: text.catch(''),
      d: text.nullable(),
      e: text.nullish(),
      to: Account.nullable()
    }),
    { a: false, b: false, c: false, d: true, e: false, 'to.iban': false, 'to.ibna': /mean to.iban/ }
  ],
  'named schemas': [
    z.object({ from: Account, to: Account.optional() }),
    { 'from.iban': true, 'to.iban': false, 'from.ibna': /mean from.iban/ }
  ],
  unions: [
    z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('a'), card: text }),
      z.object({ kind: z.literal('b') })
    ]),
    { kind: true, card: false, crad: /mean card/ }
  ],
  intersections: [z.object({ amount: text }).and(z.object({ coupon: text.optional() })), PAIR],
  recursion: [
    Tree,
    {
      id: true,
      'left.left.id': false,
      'all[0].id': false,
      'left.all[1].di': /mean left.all\[1].id/
    }
  ],
  tuples: [
    z.object({ at: z.tuple([text, text.optional()]) }),
    { 'at[0]': true, 'at[1]': false, 'at[2]': /not in/ }
  ],
  records: [
    z.object({
      all: z.record(z.enum(['eur', 'usd']), text),
      any: z.record(text, text),
      some: z.looseRecord(text.regex(new RegExp('^a\\-')), text)
    }),
    { 'all.eur': true, 'all.uds': /mean all.usd/, 'any.thing': false, 'some.a-b': false }
  ],
  'refinements and transforms': [
    Pair.refine(() => true).transform(({ amount }) => ({ total: amount })),
    { ...PAIR, total: /not in/ }
  ],
  'types that JSON Schema lacks': [
    Pair.extend({ at: z.date(), big: z.bigint().optional(), own: z.custom(() => true) }),
    { ...PAIR, at: true, big: false, 'own.x': true }
  ],
  'input that is rewritten first': [
    z.preprocess(body => body, Pair),
    { amount: true, coupon: false, renamed: true }
  ],
  'a field that is rewritten first': [
    z.object({ to: z.preprocess(to => to, Pair), via: z.unknown().pipe(Pair) }),
    { 'to.coupon': false, 'to.renamed': true, 'via.amount': true, ot: /mean to/ }
  ],
  'content types': [
    content(Pair, z.object({ amount: text, other: text })),
    { ...PAIR, other: false }
  ],
  'a content type that cannot be read': [
    content(Pair, mini.object({ other: mini.string() })),
    { amount: true, coupon: false, other: false }
  ],
  'a schema that says nothing': [z.any(), UNREAD],
  'Zod Mini, which has no converter': [mini.object({ amount: mini.string() }), UNREAD],
  'Zod 3, which has no converter': [z3.object({ amount: z3.string() }), UNREAD],
  'a function': [standard(() => {}, 'draft-2020-12'), PAIR],
  'a plain object with a type of its own': [standard({ type: 'object' }, 'draft-07'), PAIR],
  'a converter that throws': [standard({}, 'openapi-3.0'), UNREAD]
}
for (const [name, [body, paths]] of Object.entries(schemas)) {
  t.test(`checks scope paths against ${name}`, async t => {
    for (const [path, expected] of Object.entries(paths)) {
      const app = await route(t, body, [path], { validatorCompiler: () => () => true })
      if (expected instanceof RegExp)
        await t.rejects(
          app.ready(),
          { message: new RegExp(`POST /pay: .*${expected.source}`) },
          path
        )
      else t.equal((await send(app, {})).statusCode, expected ? 475 : 200, path)
    }
  })
}

t.test('goes by the JSON Schema that Zod wrote, where Ajv does', async t => {
  const body = z.toJSONSchema(Pair, { target: 'draft-7' })
  body.properties.added = { type: 'string' }
  t.equal((await send(await route(t, body, ['added'], {}), {}, { amount: '5' })).statusCode, 200)
})
