import t from 'tap'
import { z } from 'zod'
import { ZOD_OPTIONS } from '../../dist/plugin/routes/schema/internals/zod-options.js'
import { OPAQUE } from '../../dist/plugin/routes/schema/node.js'

const Payee = z.object({ iban: z.string() })
const identity = value => value

function isMarkedOpaque(field) {
  const { jsonSchema } = z.object({ field })['~standard']
  const converted = jsonSchema.input({ target: 'draft-2020-12', libraryOptions: ZOD_OPTIONS })
  return OPAQUE in converted.properties.field
}

t.test("a value that the app's code sees first is marked as opaque", async t => {
  t.equal(isMarkedOpaque(z.custom(() => true)), true)
  t.equal(isMarkedOpaque(z.transform(identity)), true)
  t.equal(isMarkedOpaque(z.preprocess(identity, Payee)), true)
  t.equal(isMarkedOpaque(z.any().pipe(Payee)), true)
  t.equal(isMarkedOpaque(z.unknown().pipe(Payee)), true)
})

t.test('a value that a schema sees first is not marked', async t => {
  t.equal(isMarkedOpaque(Payee), false)
  t.equal(isMarkedOpaque(Payee.transform(identity)), false)
})

t.test('a date, which JSON Schema cannot express, does not stop the conversion', async t => {
  t.equal(isMarkedOpaque(z.date()), false)
})
