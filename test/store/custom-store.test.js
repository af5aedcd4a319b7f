// The store that docs/custom-store.md shows, under the contract as that page runs it.
import t from 'tap'
import ash from 'fastify-ash'
import { storeContract } from 'fastify-ash/testing'
import { bare, call, guarded } from '../support/app.js'
import { snippet } from '../support/docs.js'

const PAGE = 'docs/custom-store.md'
const registerStore = snippet(PAGE, 'const myStore', code => `${code}\nreturn myStore`)

t.test("the manual's store serves a request, and keeps the contract", async t => {
  const fastify = bare(t)
  const myStore = await registerStore({ fastify, ash })
  fastify.post('/pay', guarded(), fastify.echo)
  t.equal((await call(fastify, '/pay')).statusCode, 200)

  const checks = []
  const test = (name, run) => checks.push({ name, run })
  await snippet(PAGE, 'storeContract')({ test, storeContract, myStore })
  for (const { name, run } of checks) await t.resolves(run, name)
})
