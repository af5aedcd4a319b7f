import t from 'tap'
import { z } from 'zod'
import { hasHiddenStandardKey } from '../../dist/plugin/routes/schema/internals/zod-json-schema.js'

t.test('the JSON Schema that Zod makes has a hidden "~standard" key', async t => {
  const jsonSchema = z.toJSONSchema(z.object({ amount: z.number() }))
  t.equal('~standard' in jsonSchema, true)
  t.equal(hasHiddenStandardKey(jsonSchema), true)
})

t.test('an ordinary "~standard" key is not hidden', async t => {
  t.equal(hasHiddenStandardKey({ type: 'object', '~standard': { vendor: 'other' } }), false)
})
