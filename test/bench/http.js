import { noPostgres, noRedis } from '../support/needs.js'
import { startPostgres } from '../support/postgres.js'
import { startRedis } from '../support/redis.js'
import {
  chained,
  checkouts,
  client,
  floor,
  hawk,
  hawkWithLibrary,
  rfc9421,
  single,
  unsigned,
  visits
} from './arms.js'
import { awkward, order } from './data.js'
import { measure } from './measure.js'
import { owning } from './owner.js'
import { median, ratio, table } from './report.js'

const LIBRARY = 'Hawk with the library'
const RIVALS = ['Hawk', 'RFC 9421', LIBRARY]
const LONG_RUN = { processes: 4, rounds: 66 }

async function compare(title, arms, makeTexts, size = { processes: 3, rounds: 24 }) {
  const { bare, ...others } = await measure(
    { bare: unsigned('bare', '/order'), Hawk: hawk, ...arms },
    makeTexts,
    size
  )
  const rivals = RIVALS.filter(name => name in others)
  table(
    [title, 'CPU over bare', ...rivals.map(name => `CPU over ${name}`), 'µs, arm / bare'],
    Object.entries(others).map(([name, samples]) => [
      name,
      ratio(samples, bare),
      ...rivals.map(rival => (rival === name ? '' : ratio(samples, others[rival]))),
      `${median(samples).toFixed(0)} / ${median(bare).toFixed(0)}`
    ])
  )
}

/** One arm for each of the two shared stores that is installed. */
function onSharedStores({ redis, postgres }, name, makeArm) {
  return {
    ...(redis && { [`${name}, on Redis`]: makeArm({ kind: 'redis', redisUrl: redis.url }) }),
    ...(postgres && {
      [`${name}, on PostgreSQL`]: makeArm({ kind: 'postgres', postgresUrl: postgres.url })
    })
  }
}

const copies = (count, body) => () => Array(count).fill(JSON.stringify(body))
const asJson = { 'as JSON': client('/order', { clients: 4 }) }
const bothWays = { ...asJson, "with body: 'bytes'": client('/bytes', { clients: 4 }) }
const part = name => ['', 'http', name].includes(process.argv[2] ?? '')

await owning(async owner => {
  const redis = !noRedis && (await startRedis(owner))
  const postgres = !noPostgres && (await startPostgres(owner))
  const shared = { redis, postgres }

  if (part('headline')) {
    await compare(
      '1 KB',
      {
        [LIBRARY]: hawkWithLibrary,
        'the floor': floor,
        'a plain call': client('/order'),
        'a new client every five calls': visits('/order', 5),
        'an idempotent call': client('/once', { subject: true }),
        'the same, with reply.send and an onSend hook': client('/hooked', { subject: true }),
        'an unprotected route': unsigned('ash', '/open')
      },
      copies(960, order(1024)),
      LONG_RUN
    )
  }
  if (part('features')) {
    await compare(
      '1 KB',
      {
        'RFC 9421': rfc9421,
        'a plain call': client('/order'),
        'ten times the clients and routes': client('/order', { clients: 1000, routes: 1000 }),
        ...onSharedStores(shared, 'a plain call', store => client('/order', store)),
        'a single context, issued beforehand': single('/order'),
        'with a subject': client('/order', { subject: true }),
        'a scoped route': client('/scoped'),
        'two signed headers, with a subject': client('/headers', { subject: true }),
        'a step of a flow, on a single context': chained,
        'single contexts, fetched one by one': single('/order', { batch: 1 }),
        'refused with 460': single('/order', { status: 460, covered: '{}' }),
        'refused with 483': unsigned('ash', '/order', 483)
      },
      copies(960, order(1024)),
      { processes: 2, rounds: 24 }
    )
  }
  if (part('checkout')) {
    await compare(
      '1 KB, for each step of a checkout',
      {
        [LIBRARY]: hawkWithLibrary,
        'a checkout, in memory': checkouts(),
        ...onSharedStores(shared, 'a checkout', checkouts)
      },
      copies(960, order(1024)),
      { processes: 2, rounds: 24 }
    )
  }
  if (part('bodies')) {
    await compare('100 B', asJson, copies(960, order(100)))
    await compare('100 KB', bothWays, copies(64, order(102_400)))
    for (const [name, make] of Object.entries(awkward)) {
      await compare(
        `100 KB, ${name}`,
        bothWays,
        () => Array.from({ length: 32 }, () => JSON.stringify(make(102_400))),
        { processes: 1, rounds: 9 }
      )
    }
  }
  if (!redis) console.log(`\nThe Redis arms were skipped: it ${noRedis}.`)
  if (!postgres) console.log(`\nThe PostgreSQL arms were skipped: it ${noPostgres}.`)
})
