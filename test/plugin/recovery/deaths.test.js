// A process dies, or freezes, at each of a payment's store operations in turn.
import t from 'tap'
import { freezeClock } from '../../support/app.js'
import { ask, STORES } from '../idempotency/till.js'
import { atTheTill, dieAt, fleet, freezeAt, LEASE, linkOf, Provider } from './shop.js'

/** What has happened before the payment that is cut short. Each may upset the provider too. */
const PASTS = {
  'a first try': () => {},
  'a try that is declined': shop => {
    shop.provider.declines = 1
  },
  'a try after a decline': async (shop, shopper, app) => {
    shop.provider.declines = 1
    await shopper.pay(app)
  },
  'a recovery': (shop, shopper, app) => endInDoubt(shopper, app),
  'a recovery that is declined': async (shop, shopper, app) => {
    shop.provider.declines = 1
    await endInDoubt(shopper, app)
  },
  'a recovery after a decline': async (shop, shopper, app) => {
    shop.provider.declines = 1
    await shopper.pay(app)
    await endInDoubt(shopper, app)
  }
}

async function endInDoubt(shopper, app) {
  const usual = app.pay
  app.pay = request => usual(request).finally(() => Promise.reject(new Error('timed out')))
  await shopper.pay(app)
  app.pay = usual
}

/** Pays until it succeeds, as a shopper does whose card is declined once at most. */
async function payUp(shopper, app, tries) {
  tries.push(await shopper.pay(app))
  if (tries.at(-1).statusCode === 402) tries.push(await shopper.pay(app))
  return tries.at(-1)
}

/** What must be true of a checkout once its shopper has been told of a success. */
async function audit(shop, shopper, app, paid, tries) {
  const link = paid.headers['x-ash-link'] ?? linkOf(paid)
  const onward = []
  for (const each of tries) {
    const next = await shopper.goOn(app, each)
    if (next.statusCode === 200) onward.push({ isToldLink: linkOf(each) === link, ...next.json() })
  }
  return {
    status: paid.statusCode,
    charges: shop.provider.charges,
    receipt: shop.provider.results.get(paid.json().receipt),
    onward,
    secondTab: (await shopper.payOtherwise(app)).statusCode
  }
}

const settled = ({ flowId }) => ({
  status: 200,
  charges: 1,
  receipt: 'charged',
  onward: [{ isToldLink: true, id: flowId, step: 3, previous: 'POST /pay' }],
  secondTab: 474
})

for (const [storeName, makeStore, skip] of STORES) {
  t.test(`on ${storeName}`, { skip }, async t => {
    const tick = freezeClock(t)
    const shop = fleet(t, { store: await makeStore(t) })
    const [mortal, survivor] = [await shop.open(), await shop.open()]
    let users = 0

    async function begin(past) {
      mortal.beforeOperation = undefined
      shop.provider = new Provider()
      const shopper = await atTheTill(survivor, `user ${users++}`)
      await past(shop, shopper, survivor)
      return shopper
    }

    for (const [name, past] of Object.entries(PASTS)) {
      t.test(`${name} dies`, async t => {
        // The first operation issues the context.
        for (let at = 2, isDead = true; isDead; at++) {
          const shopper = await begin(past)
          const life = dieAt(mortal, at)
          const tries = [await shopper.pay(mortal)]
          isDead = life.isDead
          tick(LEASE)

          const paid = await payUp(shopper, survivor, tries)
          const found = await audit(shop, shopper, survivor, paid, tries)
          t.strictSame(found, settled(shopper), `at operation ${at}`)
          if (!isDead) t.ok(at > 8, 'there were operations to die at')
        }
      })

      t.test(`${name} freezes, and wakes once the shopper has paid`, async t => {
        for (let at = 2, hasFrozen = true; hasFrozen; at++) {
          const shopper = await begin(past)
          const first = await freezeAt(mortal, at, shopper)
          hasFrozen = first.hasFrozen
          tick(LEASE)

          const tries = []
          const paid = await payUp(shopper, survivor, tries)
          tries.push(await first.wake())
          const found = await audit(shop, shopper, survivor, paid, tries)
          t.strictSame(found, settled(shopper), `at operation ${at}`)
          if (tries.at(-1).statusCode === 200) t.equal(tries.at(-1).body, paid.body)
        }
      })
    }

    t.test('a try that freezes and wakes after a decline leaves the link open', async t => {
      for (let at = 2, hasFrozen = true; hasFrozen; at++) {
        const shopper = await begin(() => (shop.provider.declines = 2))
        const first = await freezeAt(mortal, at, shopper)
        hasFrozen = first.hasFrozen
        tick(LEASE)

        const second = await shopper.pay(survivor)
        await first.wake()
        shop.provider.declines = 0
        const other = await shopper.payOtherwise(survivor)
        t.strictSame(
          { second: second.statusCode, other: other.statusCode, charges: shop.provider.charges },
          { second: 402, other: 200, charges: 1 },
          `at operation ${at}`
        )
      }
    })

    t.test('with no recover, the handler runs once, and an operator ends the doubt', async t => {
      const [dying, other] = await Promise.all(
        [0, 1].map(() => shop.open({ config: { recover: false } }))
      )
      const endings = new Set()
      for (let at = 2, isDead = true; isDead; at++) {
        const shopper = await begin(() => (shop.runs = []))
        const life = dieAt(dying, at)
        const tries = [await shopper.pay(dying)]
        isDead = life.isDead
        tick(LEASE)

        const call = await other.ash.findCall({ subject: shopper.user, key: 'k' })
        endings.add(call?.state)
        if (call?.state === 'unknown') {
          const isCharged = shop.provider.results.has(call.attemptId)
          const receipt = { status: 200, body: { receipt: call.attemptId } }
          await other.ash.resolveCall(call.attemptId, isCharged ? receipt : { status: 402 })
        }
        const paid = await payUp(shopper, other, tries)
        const found = await audit(shop, shopper, other, paid, tries)
        t.strictSame(
          { ...found, runs: shop.runs.length },
          { ...settled(shopper), runs: 1 },
          `at operation ${at}`
        )
      }
      t.strictSame([...endings], [undefined, 'unknown', 'done'])
    })

    for (const chain of [false, 'start']) {
      t.test(`a call with chain: ${chain} dies after a decline`, async t => {
        const [dying, other] = await Promise.all([0, 1].map(() => shop.open({ config: { chain } })))
        for (let at = 2, isDead = true; isDead; at++) {
          const user = `user ${users++}`
          shop.provider = Object.assign(new Provider(), { declines: 1 })
          await ask(other, 'k', { user })
          shop.runs = []
          const life = dieAt(dying, at)
          await ask(dying, 'k', { user })
          isDead = life.isDead
          tick(LEASE)

          const { statusCode: status } = await ask(other, 'k', { user })
          const flows = new Set(shop.runs.map(run => run.chain?.id)).size
          t.strictSame(
            { status, charges: shop.provider.charges, flows },
            { status: 200, charges: 1, flows: 1 },
            `at operation ${at}`
          )
        }
      })
    }
  })
}

t.test('a try that died before it had the link is not run once that link has gone', async t => {
  const tick = freezeClock(t)
  const shop = fleet(t)
  const [mortal, survivor] = [await shop.open(), await shop.open()]
  const shopper = await atTheTill(survivor)
  mortal.beforeOperation = (name, key) => {
    if (name !== 'swap' || !key.startsWith('link:')) return
    dieAt(mortal, 1)
    throw new Error('dead')
  }
  await shopper.pay(mortal)
  t.equal((await shopper.payOtherwise(survivor)).statusCode, 200)

  tick(3600)
  const { reason } = (await shopper.pay(survivor)).json()
  t.strictSame({ reason, charges: shop.provider.charges }, { reason: 'unknown', charges: 1 })
  t.match(
    survivor.logs.find(line => /lease/.test(line.msg)),
    { level: 40, msg: /no effect/, attemptId: /^att_/ }
  )
})
