import auth from '@fastify/auth'
import jwt from '@fastify/jwt'
import t from 'tap'
import ash from 'fastify-ash'
import { bare, build, call, guarded, prepare, refused, withHeaders } from '../support/app.js'
import { sign } from '../support/plain.js'

const verify = async request => {
  await request.jwtVerify()
}
const subject = request => request.user?.sub

async function withJwt(t) {
  const app = bare(t)
  await app.register(jwt, { secret: 'only for this test' }).register(auth)
  return [app, name => ({ authorization: `Bearer ${app.jwt.sign({ sub: name })}` })]
}

const setups = {
  'an onRequest hook': async app => {
    await app.register(ash, { subject })
    app.addHook('onRequest', verify)
  },
  'an onRequest hook, without await': async app => {
    app.register(ash, { subject })
    app.addHook('onRequest', verify)
  },
  'a later preHandler hook': async app => {
    await app.register(ash, { subject })
    app.addHook('preHandler', verify)
  },
  "the route's own preHandler": async app => {
    const preHandler = app.auth([verify])
    await app.register(ash, { subject, contextRoute: { preHandler } })
    return { preHandler }
  },
  'the subject function itself': async app => {
    await app.register(ash, { subject: async request => (await request.jwtVerify()).sub })
  }
}
for (const [name, setUp] of Object.entries(setups)) {
  t.test(`binds contexts and links to a user who signs in through ${name}`, async t => {
    const [app, as] = await withJwt(t)
    const options = await setUp(app)
    app.post('/cart', guarded({ chain: 'start' }, options), app.echo)
    app.post('/pay', guarded({ chain: true }, options), app.echo)

    const request = await prepare(app, '/cart', {}, { headers: as('ann') })
    refused(t, await app.inject(withHeaders(request, as('bob'))), 461, /another subject/)
    t.equal((await app.inject(withHeaders(request, { authorization: undefined }))).statusCode, 401)
    t.equal((await app.inject(request)).json().ash.subject, 'ann')
    refused(t, await app.inject(request), 452)

    const previous = request.headers['x-ash-proof']
    refused(
      t,
      await call(app, '/pay', {}, { previous, headers: as('bob') }),
      474,
      /another subject/
    )
    t.equal((await call(app, '/pay', {}, { previous, headers: as('ann') })).statusCode, 200)
  })
}

t.test('says how to order the hooks when it cannot know the subject', async t => {
  for (const [contextRoute, status] of [
    [{ preHandler: verify }, 461],
    [{}, 500]
  ]) {
    const [app, as] = await withJwt(t)
    app.register(ash, { subject, contextRoute })
    app.post('/pay', guarded(true, { preHandler: verify }), app.echo)
    refused(
      t,
      await call(app, '/pay', {}, { headers: as('ann') }),
      status,
      /onRequest hook, or "await fastify.register\(ash\)"/
    )
  }

  const [app, as] = await withJwt(t)
  await app.register(ash, { subject })
  app.post('/pay', guarded(true, { preHandler: verify }), app.echo)
  refused(
    t,
    await call(app, '/pay', {}, { headers: as('ann') }),
    461,
    /issued to no subject.*just signed in.*contextRoute/
  )
})

t.test('still commits when another plugin replaces the preHandler list', async t => {
  for (const preHandler of [undefined, [async () => {}]]) {
    const app = await build(t, { subject: () => 'ann' })
    app.addHook('onRoute', route => {
      route.preHandler = preHandler
    })
    app.post('/pay', guarded(), app.echo)
    const request = await prepare(app, '/pay')
    t.equal((await app.inject(request)).json().ash.subject, 'ann')
    refused(t, await app.inject(request), 452)
  }
})

t.test('serves guests, and keeps them apart from users', async t => {
  const app = await build(t, {
    subject: request => request.headers['x-user'] ?? null,
    global: true
  })
  app.post('/pay', app.echo).options('/pay', async () => 'allowed')
  const asUser = async (issuedTo, user) => {
    const context = await app.ash.issue({ method: 'POST', path: '/pay', subject: issuedTo })
    return (
      await app.inject({
        method: 'POST',
        url: '/pay',
        headers: { ...sign(context), ...(user !== undefined && { 'x-user': user }) }
      })
    ).statusCode
  }
  t.strictSame(
    [
      await asUser(),
      await asUser(undefined, ''),
      await asUser('ann', 'ann'),
      await asUser('ann'),
      await asUser(undefined, 'ann')
    ],
    [200, 200, 200, 461, 461]
  )
  t.equal(
    (
      await app.inject({
        method: 'OPTIONS',
        url: '/pay',
        headers: { 'access-control-request-method': 'POST' }
      })
    ).statusCode,
    200
  )
})

t.test('closes when the subject function fails, and logs nothing that it said', async t => {
  for (const [broken, message] of [
    [
      () => {
        throw new Error('token s3cret')
      },
      /threw/
    ],
    [() => 7, /must return a string/]
  ]) {
    const app = await build(t, { subject: broken })
    app.post('/pay', guarded(), app.echo)
    refused(
      t,
      await app.inject({
        method: 'POST',
        url: '/ash/context',
        payload: { method: 'POST', path: '/pay' }
      }),
      500,
      message
    )
    refused(
      t,
      await app.inject({
        method: 'POST',
        url: '/pay',
        headers: sign(await app.ash.issue({ method: 'POST', path: '/pay' }))
      }),
      500,
      message
    )
    t.notMatch(JSON.stringify(app.logs), /s3cret/)
  }
})
