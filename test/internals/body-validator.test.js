import t from 'tap'
import { bodyValidatorOf } from '../../dist/plugin/bodies/internals/body-validator.js'
import { bare } from '../support/app.js'

const PAYMENT = { type: 'object', required: ['amount'] }
const SCHEMAS = {
  'one schema': PAYMENT,
  'a schema for each content type': {
    content: {
      'text/plain': { schema: { type: 'string' } },
      'application/json': { schema: PAYMENT }
    }
  }
}

const POST = {
  method: 'POST',
  url: '/',
  headers: { 'content-type': 'Application/JSON; charset=utf-8' },
  payload: '{"amount":5}'
}

for (const [name, body] of Object.entries(SCHEMAS)) {
  t.test(`finds the body's validator on a route with ${name}`, async t => {
    const app = bare(t)
    app.post('/', { schema: { body } }, async request => {
      const validate = bodyValidatorOf(request)
      return { withAmount: validate({ amount: 1 }), withoutAmount: validate({}) }
    })

    const response = await app.inject(POST)
    t.strictSame(response.json(), { withAmount: true, withoutAmount: false })
  })
}

t.test('finds no validator on a route with no schema', async t => {
  const app = bare(t)
  app.post('/', async request => ({ hasValidator: bodyValidatorOf(request) !== undefined }))

  const response = await app.inject(POST)
  t.strictSame(response.json(), { hasValidator: false })
})
