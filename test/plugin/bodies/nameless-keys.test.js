import t from 'tap'
import { build, guarded } from '../../support/app.js'
import { prepareBody } from '../../support/bodies.js'

const FORM = 'application/x-www-form-urlencoded'

t.test('an unsigned form key that is only brackets is no lookalike of a signed one', async t => {
  const app = await build(t)
  // The form is left as a stream, so its keys are checked for a parser that is not known.
  app.addContentTypeParser(FORM, (_request, stream, done) => done(null, stream))
  app.post('/pay', guarded({ scope: ['amount'] }), async () => 'paid')
  const send = async form =>
    app.inject(await prepareBody(app, '/pay', FORM, form, '{"amount":"5"}'))

  t.equal((await send('amount=5&[]=9')).statusCode, 200)
  t.equal((await send('amount=5&[amount]=9')).statusCode, 484)
})
