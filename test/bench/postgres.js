// What PostgreSQL is asked to do and to hold. None of these figures depends on the machine's speed.
import Fastify from 'fastify'
import ash, { postgresStore } from 'fastify-ash'
import { signStep } from '../plugin/flows/checkout.js'
import { subject } from '../plugin/idempotency/till.js'
import { countStatements } from '../plugin/postgres/statements.js'
import { bookFrom, times } from '../support/books.js'
import { noPostgres } from '../support/needs.js'
import { pageOf } from '../support/plain-book.js'
import { poolOf, startPostgres } from '../support/postgres.js'
import { owning } from './owner.js'
import { table } from './report.js'

const AT_ONCE = 10
const CALLS_PER_BOOK = 290
const USER = { 'x-user': 'ann' }
const ANSWER = 'x'.repeat(300)

/** The bytes that each entry adds to a table of its own, with both indexes. */
async function sizeOf(owner, database, name, count, addEntry) {
  const store = postgresStore(poolOf(owner, database), { table: name, timeoutMs: 30_000 })
  const app = await Fastify().register(ash, { store, subject })
  app.post('/pay', { config: { ash: { idempotent: true } } }, async () => ANSWER)
  await app.ready()
  for (let done = 0; done < count; done += AT_ONCE) {
    await Promise.all(times(AT_ONCE, at => addEntry(app, done + at)))
  }
  await app.close()

  const [{ bytes }] = await database.query('SELECT pg_total_relation_size($1) AS bytes', [name])
  return `${(bytes / count).toFixed(0)} bytes`
}

const issue = app => app.ash.issue({ method: 'POST', path: '/pay', subject: 'ann' })

/** Pays from books, as `createClient` does, so that the table holds little but the calls. */
function payer() {
  const books = []
  return async (app, at) => {
    const book = await (books[Math.floor(at / CALLS_PER_BOOK)] ??= bookFrom(app, USER))
    const context = { ...pageOf(book, at % CALLS_PER_BOOK, '/pay'), idempotent: true }
    const { statusCode } = await app.inject(signStep(context, '/pay', { key: `key-${at}` }))
    if (statusCode !== 200) throw new Error(`Expected 200, got ${statusCode}`)
  }
}

async function report(owner) {
  // A size does not depend on when the disk is written.
  const database = await startPostgres(owner, { fsync: 'off' })
  const contexts = await sizeOf(owner, database, 'contexts', 100_000, issue)
  const calls = await sizeOf(owner, database, 'calls', 20_000, payer())
  table(
    ['PostgreSQL', 'Result'],
    [
      ['Table and indexes per live context with a subject, at 100,000', contexts],
      ['Table and indexes per idempotent call with an answer of 300 bytes, at 20,000', calls]
    ]
  )
  table(['Call', 'Statements'], Object.entries(await countStatements(owner, database)))
}

if (noPostgres) {
  console.log(`\nThe cost in PostgreSQL was skipped: it ${noPostgres}.`)
} else {
  await owning(report)
}
