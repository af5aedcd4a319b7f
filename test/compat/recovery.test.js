// Recovery in a fleet where a server of the second release shares its store with today's.
import { randomUUID } from 'node:crypto'
import t from 'tap'
import { freezeClock, gate, until } from '../support/app.js'
import { secondRelease, today } from '../support/released.js'
import { decline, withKey } from './extended-shop.js'
import { failToSerialize, openRecoveryShop, timeOut } from './recovery-shop.js'
import { ANN, post, tapped } from './shop.js'
import { SHARED_STORES } from './stores.js'

const RECEIPT = { receipt: 'from the operator' }
const PAID = { status: 201, body: RECEIPT }
const DECLINED = { status: 402 }

const release = secondRelease.skip ? undefined : await secondRelease.load()

for (const store of SHARED_STORES) {
  t.test(`on ${store.name}`, { skip: secondRelease.skip || store.skip }, async t => {
    const storeFor = await store.start(t)

    /** `old` is the released server; `first` and `second` are today's. Only `wait` moves time. */
    async function openFleet(t) {
      const open = version => openRecoveryShop(t, version, storeFor(t, version))
      const wait = freezeClock(t)
      return { wait, old: await open(release), first: await open(today), second: await open(today) }
    }

    // A three-operation store cannot drop a key, so one that is taken again has other entries.
    const HISTORIES = {
      'with a new key': undefined,
      "with a key that today's server has declined before": 'second',
      'with a key that the released server has declined before': 'old'
    }
    for (const [history, decliner] of Object.entries(HISTORIES)) {
      t.test(history, async t => {
        async function begin(t, path = '/pay') {
          const fleet = await openFleet(t)
          const call = await prepareCall(fleet.second, path)
          if (decliner) await declineOn(fleet[decliner], call)
          return { ...fleet, call }
        }
        testUnfinishedCalls(t, begin)
        testFinishedCalls(t, begin)
        testFreedCalls(t, begin)
        testReleasedCalls(t, begin)
      })
    }
    testClients(t, openFleet)
  })
}

const connect = (version, { baseUrl }, options) =>
  version.createClient({ baseUrl, headers: ANN, retrySeconds: 0, ...options })

/** A payment for any server. Each sending is one try, by a new client of that server's version. */
async function prepareCall(app, path) {
  const key = randomUUID()
  const cart = connect(today, app).chain()
  const { id } = await (await cart.fetch('/cart', post({}))).json()

  async function sendTo(app, init = withKey(key)) {
    const api = connect(app.isRelease ? release : today, app)
    const flow = path === '/pay' ? api.chain(cart.save()) : api
    const response = await flow.fetch(path, init)
    return {
      status: response.status,
      error: response.headers.get('x-ash-error'),
      isReplay: response.headers.has('idempotent-replayed'),
      body: await response.json(),
      review: async () => (await flow.fetch('/review', post({}))).json()
    }
  }
  return { name: { subject: 'ann', key }, flowId: id, sendTo }
}

async function declineOn(app, call) {
  app.nextRun(decline)
  const { status } = await call.sendTo(app)
  if (status !== 402) throw new Error(`A decline got ${status}.`)
  app.runs.length = 0
}

async function leaveRunning(t, app, call) {
  const started = app.holdNextRun(t)
  // The server may close before it answers.
  call.sendTo(app).catch(() => {})
  await started
}

async function leaveInDoubt(app, call, act = timeOut) {
  app.nextRun(act)
  await call.sendTo(app)
}

/** The first server loses its store in the handler. To the others, it has died. */
async function leaveLapsed(t, { first, second, call, wait }) {
  await leaveRunning(t, first, call)
  first.line.isCut = true
  wait(2)
  t.has(await second.ash.findCall(call.name), { state: 'unknown' }, 'the lease has lapsed')
}

async function resolve(app, call, ending) {
  const { attemptId } = await app.ash.findCall(call.name)
  await app.ash.resolveCall(attemptId, ending)
}

function testUnfinishedCalls(t, begin) {
  const KINDS = {
    'is running': (t, { first, call }) => leaveRunning(t, first, call),
    async 'has renewed its lease'(t, { first, call, wait }) {
      await leaveRunning(t, first, call)
      wait(0.5)
      const { swaps } = first.line
      await until(() => first.line.swaps > swaps)
    },
    'has let its lease lapse': leaveLapsed,
    'is in doubt': (t, { first, call }) => leaveInDoubt(first, call),
    async 'is being recovered'(t, { first, second, call }) {
      await leaveInDoubt(first, call)
      await leaveRunning(t, second, call)
    }
  }
  for (const [kind, leave] of Object.entries(KINDS)) {
    t.test(`the released server keeps off today's call that ${kind}`, async t => {
      const fleet = await begin(t)
      const { old, call } = fleet
      await leave(t, fleet)
      t.has(await call.sendTo(old), { status: 409, error: 'ASH_CALL_IN_PROGRESS' }, 'its key')
      t.has(
        await call.sendTo(old, withKey(randomUUID())),
        { status: 474, body: { reason: 'followed' } },
        'its link'
      )
      t.equal(old.runs.length, 0)
    })
  }
}

function testFinishedCalls(t, begin) {
  async function recover({ second, call }) {
    second.nextRun(() => RECEIPT)
    await call.sendTo(second)
  }
  const WAYS = {
    async 'recovered from doubt'(t, fleet) {
      await leaveInDoubt(fleet.first, fleet.call)
      await recover(fleet)
    },
    async 'recovered from a lapsed lease'(t, fleet) {
      await leaveLapsed(t, fleet)
      await recover(fleet)
    },
    async resolved(t, { first, second, call }) {
      await leaveInDoubt(first, call)
      await resolve(second, call, PAID)
    }
  }
  for (const [way, finish] of Object.entries(WAYS)) {
    t.test(`the released server replays a call that was ${way}`, async t => {
      const fleet = await begin(t)
      const { old, call } = fleet
      await finish(t, fleet)
      const replay = await call.sendTo(old)
      t.has(replay, { status: 201, isReplay: true, body: RECEIPT })
      t.has(await replay.review(), { id: call.flowId, step: 3, previous: 'POST /pay' })
      t.equal(old.runs.length, 0)
    })
  }
}

function testFreedCalls(t, begin) {
  const WAYS = {
    "today's handler": ({ first, call }) => declineOn(first, call),
    async 'a recovery'({ first, second, call }) {
      await leaveInDoubt(first, call)
      await declineOn(second, call)
    },
    async resolveCall({ first, second, call }) {
      await leaveInDoubt(first, call)
      await resolve(second, call, DECLINED)
    }
  }
  for (const [way, free] of Object.entries(WAYS)) {
    t.test(`the released server takes a key and a link that ${way} has freed`, async t => {
      const fleet = await begin(t)
      const { old, first, call } = fleet
      await free(fleet)
      const cheaper = withKey(call.name.key, { amount: 3 })
      const paid = await call.sendTo(old, cheaper)
      t.has(paid, { status: 201, isReplay: false })
      t.has(await call.sendTo(first, cheaper), { status: 201, isReplay: true, body: paid.body })
      t.has(await paid.review(), { id: call.flowId, step: 3 })
    })
  }
}

function testReleasedCalls(t, begin) {
  t.test(
    'a released server that fails after its call was resolved as paid frees no link',
    async t => {
      const { old, first, call } = await begin(t)
      const [started, mayEnd] = [gate(), gate()]
      old.nextRun(() => started.open() ?? mayEnd.then(timeOut))
      const running = call.sendTo(old)
      await started
      await resolve(first, call, PAID)
      mayEnd.open()
      await running
      t.has(await call.sendTo(first, withKey(randomUUID())), { status: 474 })
    }
  )

  const STATES = {
    running: (t, { old, call }) => leaveRunning(t, old, call),
    unknown: (t, { old, call }) => leaveInDoubt(old, call, failToSerialize)
  }
  for (const [state, leave] of Object.entries(STATES)) {
    t.test(`a call that the released server has left ${state}`, async t => {
      async function left(t, path) {
        const fleet = await begin(t, path)
        await leave(t, fleet)
        return fleet
      }

      t.test('is found, and never taken over', async t => {
        const { first, call, wait } = await left(t)
        const startedAt = Date.now()
        wait(120)
        t.has(await call.sendTo(first), { status: 409, error: 'ASH_CALL_IN_PROGRESS' })
        t.equal(first.runs.length, 0)

        const found = await first.ash.findCall(call.name)
        t.has(found, { state, startedAt })
        t.equal(found.route, undefined)
        t.equal(found.flowId, undefined)
      })

      t.test('can be resolved as paid, though its flow cannot go on', async t => {
        const { old, first, call } = await left(t)
        await resolve(first, call, PAID)
        t.has(await first.ash.findCall(call.name), { state: 'done', status: 201 })
        for (const app of [old, first]) {
          const replay = await call.sendTo(app)
          t.has(replay, { status: 201, isReplay: true, body: RECEIPT })
          t.has(await replay.review(), { http_status: 474, reason: 'followed' })
        }
      })

      for (const [taker, name] of Object.entries({ old: 'the released', first: "today's" })) {
        t.test(`can be resolved as declined, which frees its key for ${name} server`, async t => {
          const fleet = await left(t, '/charge')
          const { second, call } = fleet
          await resolve(second, call, DECLINED)
          t.has(await call.sendTo(fleet[taker]), { status: 201, isReplay: false })
        })
      }

      t.test('keeps its link when it is resolved as declined', async t => {
        const { first, call } = await left(t)
        await resolve(first, call, DECLINED)
        t.has(await call.sendTo(first), { status: 474, body: { reason: 'followed' } })
      })
    })
  }
}

function testClients(t, openFleet) {
  /** A flow at its payment, with time to repeat. `tries()` counts the payments that it has sent. */
  async function goToTheTill(version, app, deliver = send => send()) {
    const tap = tapped()
    const fetch = (url, init) => {
      const send = () => tap.fetch(url, init)
      return url.endsWith('/pay') ? deliver(send) : send()
    }
    const flow = connect(version, app, { fetch, retrySeconds: 60 }).chain()
    await flow.fetch('/cart', post({}))
    return {
      async pay() {
        const { status, headers } = await flow.fetch('/pay', post({ amount: 5 }))
        const tries = tap.sent.filter(({ path }) => path === '/pay').length
        return { status, outcome: headers.get('x-ash-outcome'), tries }
      },
      review: async () => (await flow.fetch('/review', post({}))).json()
    }
  }

  function loseFirstAnswer() {
    let tries = 0
    return async send => {
      const response = await send()
      if (tries++ > 0) return response
      throw new TypeError('fetch failed')
    }
  }

  const answerWith = status => reply => {
    reply.code(status)
    return { failed: true }
  }

  async function recoveredOnce(t, app, till) {
    const attempts = new Set(app.runs.map(run => run.ash.attemptId))
    t.strictSame({ runs: app.runs.length, attempts: attempts.size }, { runs: 2, attempts: 1 })
    t.has(await till.review(), { step: 3 })
  }

  t.test('the released client, on a route with recover', async t => {
    for (const status of [502, 503, 504]) {
      t.test(`recovers by itself after a ${status}`, async t => {
        const { first } = await openFleet(t)
        const till = await goToTheTill(release, first)
        first.nextRun(answerWith(status))
        t.has(await till.pay(), { status: 201, tries: 2 })
        await recoveredOnce(t, first, till)
      })
    }

    t.test('recovers by itself after a lost answer', async t => {
      const { first } = await openFleet(t)
      const till = await goToTheTill(release, first, loseFirstAnswer())
      first.nextRun(timeOut)
      t.has(await till.pay(), { status: 201, tries: 2 })
      await recoveredOnce(t, first, till)
    })

    t.test('waits through 409 for a lease to lapse, and recovers', async t => {
      const { first, second, wait } = await openFleet(t)
      const call = await prepareCall(second, '/charge')
      await leaveRunning(t, first, call)
      async function lapseAt409(url, init) {
        const response = await fetch(url, init)
        if (response.status === 409) {
          first.line.isCut = true
          wait(2)
        }
        return response
      }
      const api = connect(release, second, { fetch: lapseAt409, retrySeconds: 60 })
      const { status } = await api.fetch('/charge', withKey(call.name.key))
      t.strictSame({ status, wasRefused: first.line.isCut }, { status: 201, wasRefused: true })
      t.equal(second.runs[0].ash.attemptId, first.runs[0].ash.attemptId)
    })

    t.test('reports a 500 as unknown, and recovers at the next click', async t => {
      const { first } = await openFleet(t)
      const till = await goToTheTill(release, first)
      first.nextRun(timeOut)
      t.strictSame(await till.pay(), { status: 500, outcome: 'unknown', tries: 1 })
      t.has(await till.pay(), { status: 201, tries: 2 })
      await recoveredOnce(t, first, till)
    })

    t.test('pays as a new attempt after a decline', async t => {
      const { first } = await openFleet(t)
      const till = await goToTheTill(release, first)
      first.nextRun(decline)
      t.strictSame(await till.pay(), { status: 402, outcome: 'failed', tries: 1 })
      t.has(await till.pay(), { status: 201, tries: 2 })
      const [declined, paid] = first.runs.map(run => run.ash)
      t.equal(paid.idempotencyKey, declined.idempotencyKey)
      t.not(paid.attemptId, declined.attemptId)
    })
  })

  t.test("today's client, on the released server", async t => {
    const ENDINGS = {
      'a throw': { act: timeOut, status: 500, outcome: 'failed' },
      'a 500 in doubt': { act: failToSerialize, status: 500, outcome: 'unknown' },
      'a decline': { act: decline, status: 402, outcome: 'failed' }
    }
    for (const [ending, { act, status, outcome }] of Object.entries(ENDINGS)) {
      t.test(`does not repeat after ${ending}`, async t => {
        const { old } = await openFleet(t)
        const till = await goToTheTill(today, old)
        old.nextRun(act)
        t.strictSame(await till.pay(), { status, outcome, tries: 1 })
      })
    }

    t.test('gets the kept answer after a lost one', async t => {
      const { old } = await openFleet(t)
      const till = await goToTheTill(today, old, loseFirstAnswer())
      t.has(await till.pay(), { status: 201, tries: 2 })
      t.equal(old.runs.length, 1)
      t.has(await till.review(), { step: 3 })
    })
  })
}
