// A browser hides a redirect's headers, so its client goes on from the hash of its own proof. Here
// that is `after: response`, whichever try the response belongs to.
import t from 'tap'
import { freezeClock, refused, tally } from '../../support/app.js'
import { STORES } from '../idempotency/till.js'
import { down, LEASE, linesAt, timesOut, told } from '../recovery/shop.js'
import {
  decline,
  dieWhen,
  GUEST,
  openCheckout,
  PERIOD,
  readyToPay,
  redirect,
  resumed,
  runsOf,
  stall,
  standingAt,
  take
} from './checkout.js'

const KEYS = { 'with a key': 'next', 'with no key': undefined }

/** A payment that has answered 303, and a replay of it. */
async function paidTwice(t, options) {
  const app = await openCheckout(t, options)
  const flow = await readyToPay(app)
  app.nextRun(redirect)
  const real = await flow.pay()
  const alias = await flow.pay()
  const review = (after, more) => take(app, '/review', { after, ...more })
  return { app, real, alias, review, ...flow }
}

function watchAliases(app) {
  const added = []
  app.beforeOperation = (name, key) => name === 'add' && key.startsWith('alias:') && added.push(key)
  return added
}

for (const [name, makeStore, skip] of STORES) {
  for (const [kind, key] of Object.entries(KEYS)) {
    t.test(`a step ${kind}, on ${name}`, { skip }, async t => {
      const store = await makeStore(t)
      // The tests share a store, so each has a user of its own.
      const begin = async t => {
        const app = await openCheckout(t, { store })
        const flow = await readyToPay(app, t.name)
        app.nextRun(redirect)
        const [real, alias] = [await flow.pay(), await flow.pay()]
        const review = (after, more) => take(app, '/review', { user: t.name, key, after, ...more })
        return { app, real, alias, review, ...flow }
      }

      t.test('goes on from a replayed redirect, and uses the real link up', async t => {
        const { app, secrets, id, real, alias, review } = await begin(t)
        t.has(alias, { statusCode: 303, headers: { 'x-ash-link': real.link } })
        const reviewed = await review(alias)
        t.has(reviewed.json(), { id, step: 4, previous: 'POST /pay' })
        t.has((await review(real, { key: undefined })).json(), { last: 'POST /review' })
        t.strictSame(await resumed(app, { secrets }, { user: t.name }), {
          flow: standingAt(reviewed, id, 4)
        })
      })

      t.test('that is declined after an alias gives the real link back', async t => {
        const { app, real, alias, review } = await begin(t)
        app.nextRun(decline)
        refused(t, await review(alias), 402)
        t.equal((await review(real, { key: undefined })).statusCode, 200)
        t.has((await review(alias)).json(), { reason: 'followed' })
      })

      t.test('does not fork through two aliases and the real link', async t => {
        const { app, real, alias, review, pay } = await begin(t)
        const links = [alias, real, await pay()]
        const all = links.map((after, at) => review(after, { key: key && `${key} ${at}` }))
        t.strictSame(tally(await Promise.all(all)), { 200: 1, 474: 2 })
        t.equal(runsOf(app, '/review').length, 1)
      })
    })
  }
}

t.test('an alias of an opening step leads into its flow', async t => {
  const app = await openCheckout(t)
  app.nextRun(redirect)
  await take(app, '/cart', { key: 'k' })
  const after = await take(app, '/cart', { key: 'k' })
  t.has((await take(app, '/shipping', { after })).json(), { id: app.runs[0].chain.id, step: 2 })
})

t.test('only the replay of a redirect gets an alias', async t => {
  const app = await openCheckout(t)
  const aliased = []
  for (const status of [200, 201, 300, 301, 302, 303, 304, 307, 308]) {
    const added = watchAliases(app)
    app.nextRun(reply => reply.code(status) && '')
    await take(app, '/cart', { key: `${status}` })
    t.strictSame(added, [], `a first ${status} has none`)
    await take(app, '/cart', { key: `${status}` })
    if (added.length > 0) aliased.push(status)
  }
  t.strictSame(aliased, [301, 302, 303, 307, 308])
})

t.test('a redirect that is no step gets no alias', async t => {
  const app = await openCheckout(t)
  const toNext = async (request, reply) => redirect(reply)
  app.post('/charge', { config: { ash: { idempotent: true } } }, toNext)
  const added = watchAliases(app)
  await take(app, '/charge', { key: 'k' })
  const { statusCode: status } = await take(app, '/charge', { key: 'k' })
  t.strictSame({ status, added }, { status: 303, added: [] })
})

t.test('a try that is refused gets no alias', async t => {
  const { review, pay } = await paidTwice(t)
  const changed = await pay({ body: { amount: 9 } })
  refused(t, changed, 474)
  t.has((await review(changed)).json(), { reason: 'unknown' })
})

t.test('an alias serves no other subject, and no other route', async t => {
  const { app, alias, review } = await paidTwice(t)
  for (const user of ['bob', GUEST]) {
    t.has((await review(alias, { user })).json(), { reason: 'subject' })
  }
  t.has((await take(app, '/shipping', { after: alias })).json(), { reason: 'wrong-step' })
})

t.test('an alias serves for as long as its link lives, and no longer', async t => {
  const tick = freezeClock(t)
  const { app, alias, review, pay } = await paidTwice(t)
  tick(PERIOD - 1)
  app.nextRun(decline)
  refused(t, await review(alias), 402)
  const later = await pay()
  tick(1)
  t.has((await review(later)).json(), { reason: 'unknown' })
})

t.test('a question that names an alias is given the real link', async t => {
  const { app, secrets, id, real, alias } = await paidTwice(t)
  t.strictSame(await resumed(app, { secrets, link: alias.link }), { flow: standingAt(real, id, 3) })
})

t.test('a recovery that redirects makes its own link, and needs no alias', async t => {
  const app = await openCheckout(t)
  const { id, pay } = await readyToPay(app)
  app.nextRun(timesOut)
  await pay()
  const added = watchAliases(app)
  app.nextRun(redirect)
  const recovered = await pay()
  t.has(recovered, { statusCode: 303, headers: { 'x-ash-link': recovered.link } })
  t.strictSame(added, [])
  t.has((await take(app, '/review', { after: recovered })).json(), { id, step: 4 })
})

t.test('a recovery that keeps the link of a success that the store missed gets one', async t => {
  const tick = freezeClock(t)
  const app = await openCheckout(t)
  const { id, pay } = await readyToPay(app)
  const missed = await dieWhen(app, () => runsOf(app, '/pay').length > 0, pay)
  tick(LEASE)
  app.nextRun(redirect)
  const recovered = await pay({ after: missed })
  t.has(recovered, { statusCode: 303, headers: { 'x-ash-link': missed.link } })
  t.has((await take(app, '/review', { after: recovered })).json(), { id, step: 4 })
})

t.test('the replay of a redirect that an operator has given gets an alias', async t => {
  const app = await openCheckout(t)
  const { id, pay } = await readyToPay(app)
  app.nextRun(timesOut)
  await pay()
  const answer = { status: 303, headers: { location: '/next' } }
  await app.ash.resolveCall({ subject: 'ann', key: 'k' }, answer)
  t.has((await take(app, '/review', { after: await pay() })).json(), { id, step: 4 })
})

t.test('a run that is overruled by a redirect writes no alias, and asks for a repeat', async t => {
  const tick = freezeClock(t)
  const app = await openCheckout(t)
  const { id, pay } = await readyToPay(app)
  const wake = await stall(t, app, pay)
  tick(LEASE)
  app.nextRun(redirect)
  await pay()

  const added = watchAliases(app)
  t.strictSame(told(await wake(redirect)), { status: 409, outcome: 'unknown' })
  t.strictSame(added, [])
  t.has((await take(app, '/review', { after: await pay() })).json(), { id, step: 4 })
})

t.test('a call is repeated from any name of the link that it has followed', async t => {
  for (const [first, second] of [
    ['real', 'alias'],
    ['alias', 'real'],
    ['alias', 'other']
  ]) {
    const { app, review, pay, ...links } = await paidTwice(t)
    links.other = await pay()
    const reviewed = await review(links[first], { key: 'next' })
    const repeat = await review(links[second], { key: 'next' })
    t.strictSame(
      { body: repeat.body, runs: runsOf(app, '/review').length },
      { body: reviewed.body, runs: 1 },
      `${first}, then ${second}`
    )
  }
})

t.test('a call is repeated from an alias of the link that it has made', async t => {
  const { app, real, alias, pay } = await paidTwice(t)
  const again = await pay({ after: alias })
  t.has(again, { statusCode: 303, headers: { 'x-ash-link': real.link } })
  t.equal(runsOf(app, '/pay').length, 1)
})

t.test("a call is not repeated from an alias of another flow's link", async t => {
  const { app, alias, review } = await paidTwice(t)
  await review(alias, { key: 'next' })
  const other = await readyToPay(app)
  app.nextRun(redirect)
  await other.pay({ key: 'l' })
  refused(t, await review(await other.pay({ key: 'l' }), { key: 'next' }), 422)
})

t.test('a call that was only reported, with no link, is not repeated from a link', async t => {
  const app = await openCheckout(t, { enforce: false })
  const { pay } = await readyToPay(app)
  t.has(await pay({ after: undefined }), { statusCode: 200 })
  refused(t, await pay(), 422)
})

t.test('a write of an alias that fails', async t => {
  async function replayWhileFailing(t, failures) {
    const paid = await paidTwice(t)
    paid.app.beforeOperation = (name, key) =>
      name === 'add' && key.startsWith('alias:') && failures-- > 0 && down()
    return { ...paid, replay: await paid.pay() }
  }

  t.test('once is tried again', async t => {
    const { replay, review } = await replayWhileFailing(t, 1)
    t.equal((await review(replay)).statusCode, 200)
  })

  t.test('twice is logged, and the flow goes on once it is resumed', async t => {
    const { app, secrets, id, real, replay, review } = await replayWhileFailing(t, 2)
    t.equal(replay.statusCode, 303)
    t.match(linesAt(app, 50), [{ flowId: id, msg: /alias could not be recorded/ }])
    t.has((await review(replay)).json(), { reason: 'unknown' })
    t.strictSame(await resumed(app, { secrets, link: replay.link }), {
      flow: standingAt(real, id, 3)
    })
  })
})

t.test('a corrupt alias lets nothing run', async t => {
  const { app, real, alias, review } = await paidTwice(t)
  const key = `alias:${alias.link}`
  for (const value of ['', real.link, `2|${real.link}`, `1|${real.link}|`]) {
    app.store.swap(key, app.store.get(key), value)
    refused(t, await review(alias), 500)
  }
  t.equal(runsOf(app, '/review').length, 0)
})
