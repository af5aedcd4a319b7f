// Run in a folder where the package is installed. It prints the statuses of an unsigned and a signed request.
async function check(load) {
  const [{ default: Fastify }, ash, { injectSigned }] = await Promise.all(
    ['fastify', 'fastify-ash', 'fastify-ash/testing'].map(load)
  )
  await Promise.all(
    ['core', 'client', 'openapi', 'hashback', 'envelope'].map(name => load(`fastify-ash/${name}`))
  )
  const app = Fastify()
    .register(ash)
    .post('/pay', { config: { ash: true } }, async () => 'paid')
  const request = { method: 'POST', url: '/pay', payload: { amount: 5 } }
  console.log((await app.inject(request)).statusCode, (await injectSigned(app, request)).statusCode)
}

check(require).then(() => check(name => import(name)))
