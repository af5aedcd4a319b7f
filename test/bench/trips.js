// The round trips of a checkout to its store. They do not depend on the machine's speed.
import { postgresStore, redisStore } from 'fastify-ash'
import { countCheckout } from '../plugin/flows/checkout-trips.js'
import { noPostgres, noRedis } from '../support/needs.js'
import { poolOf, startPostgres } from '../support/postgres.js'
import { startRedis } from '../support/redis.js'
import { owning } from './owner.js'
import { table } from './report.js'

const PATIENT = { timeoutMs: 30_000 }
const STORES = {
  Redis: [noRedis, async owner => redisStore((await startRedis(owner)).admin, PATIENT)],
  PostgreSQL: [
    noPostgres,
    async owner => postgresStore(poolOf(owner, await startPostgres(owner)), PATIENT)
  ]
}

for (const [name, [missing, open]] of Object.entries(STORES)) {
  if (missing) {
    console.log(`\nThe round trips to ${name} were skipped: it ${missing}.`)
    continue
  }
  const counts = await owning(async owner => countCheckout(owner, await open(owner)))
  table(
    [`A checkout on ${name}`, 'Round trips', 'Operations'],
    Object.entries(counts).map(([request, { trips, operations }]) => [request, trips, operations])
  )
}
