// Resuming is never a second run.
import { mock } from 'node:test'
import t from 'tap'
import { decideResend } from '../../../dist/client/named/resend-decision.js'
import { gate } from '../../support/app.js'
import { answered, ended, lost, unsent } from '../rough.js'
import {
  AT_SHIPPING,
  checkout,
  closedAfter,
  closedBefore,
  declined,
  NO_FLOW,
  paid,
  storageOf
} from './shop.js'

const failed = () => Promise.reject(new Error('The database is down.'))

/** Resumes on a new page, and gives the result with the tries that it has sent. */
async function resumed(shop, options, init) {
  const page = shop.open(options)
  const result = await page.resume(init)
  return { ...result, sent: page.api.trips().filter(trip => trip !== 'context') }
}
const NOT_SENT = { ...AT_SHIPPING, sent: [] }

for (const [name, handler] of Object.entries({ 'was declined': declined, 'has failed': failed })) {
  t.test(`a call that ${name} is not sent again, and its body is not kept`, async t => {
    const shop = await checkout(t)
    shop.handlers['/pay'] = handler
    await (await shop.atTheTill()).send('/pay')
    t.strictSame(shop.stored().calls, [])
    t.strictSame(await resumed(shop), NOT_SENT)
  })

  for (const minutes of [0, 20]) {
    t.test(`nor is one that ${name} unseen, ${minutes} minutes ago`, async t => {
      const shop = await checkout(t)
      shop.handlers['/pay'] = handler
      await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay')
      mock.timers.tick(minutes * 60_000)
      t.strictSame(await resumed(shop), NOT_SENT)
      t.strictSame(shop.stored().calls, [])
      t.equal((await shop.open().send('/pay')).status, 200)
    })
  }
}

t.test('nor is one whose first try was declined unseen, and whose retry never left', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  shop.handlers['/pay'] = declined
  shop.fates.push(lost)
  await shop.interrupt(page, closedBefore, '/pay')
  t.strictSame(await resumed(shop), NOT_SENT)
})

t.test('a call that is declined while resume() waits for it does not run again', async t => {
  const shop = await checkout(t)
  const end = await shop.leaveRunning(await shop.atTheTill(), '/pay')
  setTimeout(() => end(declined), 3000)
  t.strictSame(
    { resumed: await shop.open().resume(), runs: shop.runsOf('/pay') },
    { resumed: AT_SHIPPING, runs: 1 }
  )
})

t.test('nor does one that is declined while its repeat is on the way', async t => {
  const shop = await checkout(t)
  const end = await shop.leaveRunning(await shop.atTheTill(), '/pay')
  shop.fates.push(async send => {
    end(declined)
    await new Promise(resolve => setTimeout(resolve, 100))
    return send()
  })
  t.strictSame(await resumed(shop), { ...AT_SHIPPING, sent: ['/pay 409'] })
  t.equal(shop.runsOf('/pay'), 1)
})

t.test("nor does one that never arrived, if another tab's click holds its key", async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  const other = shop.open({ storage: storageOf(shop.storage) })
  await shop.interrupt(page, closedBefore, '/pay')
  const end = await shop.leaveRunning(other, '/pay')
  // The repeat's tries never arrive either, so all of this tab's contexts stay unused.
  shop.otherwise = unsent
  let copy
  setTimeout(() => {
    copy = storageOf(shop.storage)
    end(declined)
    shop.otherwise = send => send()
  }, 3000)
  await shop.open().resume()
  await shop.open({ storage: copy }).resume()
  t.equal(shop.runsOf('/pay'), 1)
})

t.test('nor on the next page, if the repeat has been cut off by a reload', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  const other = shop.open({ storage: storageOf(shop.storage) })
  await shop.interrupt(page, closedBefore, '/pay')
  const end = await shop.leaveRunning(other, '/pay')
  const repeating = gate()
  shop.fates.push(() => closedBefore(repeating.open()))
  shop.open().flow.resume()
  await ended(repeating)

  end(declined)
  await ended(new Promise(resolve => setTimeout(resolve, 100)))
  t.strictSame(await resumed(shop), NOT_SENT)
})

for (const tries of [1, 2]) {
  t.test(
    `nor does its try ${tries}, once the tab that it was copied from has been declined`,
    async t => {
      const shop = await checkout(t)
      const page = await shop.atTheTill()
      await shop.interrupt(page, closedBefore, '/pay')
      const copy = shop.open({ storage: storageOf(shop.storage) })
      shop.handlers['/pay'] = declined
      shop.fates.push(async send => {
        await page.start('/pay')
        return tries === 1 ? send() : unsent()
      })
      t.strictSame(
        { resumed: await copy.resume(), runs: shop.runsOf('/pay') },
        { resumed: AT_SHIPPING, runs: 1 }
      )
    }
  )
}

t.test('a call that is made anew after a decline may have its first run', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  shop.handlers['/pay'] = declined
  await page.send('/pay')
  await shop.interrupt(page, closedBefore, '/pay')
  t.strictSame(await shop.open().resume(), paid())
})

t.test('a call that was refused is not sent again, though its context is unused', async t => {
  const shop = await checkout(t)
  await shop.atTheTill()
  shop.fates.push(answered(429))
  await shop.open().send('/pay')
  t.strictSame(shop.stored().calls, [])
  t.strictSame(await resumed(shop), NOT_SENT)
})

t.test('a call stays kept if its retry or its second click is refused', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  shop.fates.push(lost, answered(401), answered(429))
  await page.send('/pay')
  await shop.open().send('/pay')
  t.strictSame(await shop.open().resume(), paid())
})

t.test("a click that is under way outlasts the other click's decline", async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  const [answeredFirst, released] = [gate(), gate()]
  shop.handlers['/pay'] = declined
  shop.fates.push(send => send().finally(() => answeredFirst.open() ?? released))
  const first = page.start('/pay')
  await ended(answeredFirst)
  await shop.interrupt(page, closedAfter, '/pay')
  released.open()
  t.equal((await ended(first)).status, 402)
  t.strictSame(await shop.open().resume(), paid())
})

t.test('a click that is made during resume() keeps its call', async t => {
  const shop = await checkout(t)
  shop.handlers['/pay'] = declined
  await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay')
  const page = shop.open()
  shop.asking = async send => {
    shop.asking = next => next()
    const response = await send()
    await shop.interrupt(page, closedAfter, '/pay')
    return response
  }
  t.has(await page.resume(), { last: 'POST /pay' })
  t.strictSame(await shop.open().resume(), paid())
})

for (const path of ['/cart', '/coupon', '/pay']) {
  t.test(`a call to ${path} whose key has expired is not sent again`, async t => {
    const shop = await checkout(t, { idempotencyTtlSeconds: 60 })
    await shop.interrupt(await shop.atTheTill(), closedAfter, path)
    mock.timers.tick(61_000)
    t.has(await resumed(shop), { last: path === '/coupon' ? 'POST /shipping' : `POST ${path}` })
    t.equal(shop.tries.length, 3)
  })
}

t.test('a call that lacks a header of its own is not run without it', async t => {
  const shop = await checkout(t)
  const init = { headers: { 'x-dry-run': 'yes' } }
  const page = await shop.atTheTill()
  await shop.interrupt(page, closedBefore, '/pay', {}, init)
  t.strictSame(await resumed(shop), NOT_SENT)
  await shop.interrupt(page, closedBefore, '/pay', {}, init)
  t.strictSame(await shop.open().resume(init), paid())
})

t.test('only the last call may have its first run', async t => {
  const shop = await checkout(t)
  const page = await shop.atTheTill()
  await shop.interrupt(page, closedBefore, '/pay', { amount: 1 })
  await shop.interrupt(page, closedBefore, '/pay', { amount: 2 })
  t.strictSame(await shop.open().resume(), paid({ amount: 2 }))
})

t.test('against a server that cannot resume', async t => {
  async function olderShop(t) {
    const shop = await checkout(t)
    shop.editAsk = asked => ({ ...asked, resume: undefined })
    return shop
  }

  await t.test('a recent call is repeated, and the place comes from the storage', async t => {
    const shop = await olderShop(t)
    await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay')
    t.strictSame(await shop.open().resume(), paid())
    mock.timers.tick(31_000)
    t.strictSame(await resumed(shop), { last: 'POST /pay', step: 3, sent: [] })
  })

  await t.test('an older call with no known end is doubt', async t => {
    const shop = await olderShop(t)
    await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay')
    mock.timers.tick(31_000)
    t.match(await shop.open().resume(), {
      name: 'AshOutcomeError',
      message: /key may have expired/
    })
    t.equal(shop.tries.length, 3)
  })

  await t.test('so is a recent one that stays unanswered', async t => {
    const shop = await olderShop(t)
    await shop.interrupt(await shop.atTheTill(), closedAfter, '/pay')
    shop.otherwise = answered(504)
    t.has(await shop.open({ retrySeconds: 2 }).resume(), { name: 'AshOutcomeError' })
  })

  await t.test('a decline of the repeat is the answer', async t => {
    const shop = await olderShop(t)
    await shop.interrupt(await shop.atTheTill(), closedBefore, '/pay')
    shop.handlers['/pay'] = declined
    t.strictSame(await shop.open().resume(), { ...AT_SHIPPING, status: 402 })
  })

  await t.test("another user's call is not sent", async t => {
    const shop = await olderShop(t)
    await shop.interrupt(await shop.atTheTill({ user: 'ann' }), closedAfter, '/coupon')
    t.strictSame(await resumed(shop, { user: 'bob' }), { ...NO_FLOW, sent: [] })
  })
})

t.test('the decision to send a kept call', async t => {
  const USUAL = {
    isSameUser: true,
    isIdempotent: true,
    hasSucceeded: false,
    isProvenUnused: false,
    mayRunFirst: true,
    isRecent: false
  }
  const TABLE = [
    [{ standing: 'held' }, 'send'],
    [{ standing: 'done', isSameUser: false }, 'send'],
    [{ standing: 'held', mayRunFirst: false }, 'send'],
    [{ standing: 'held', isIdempotent: false }, 'unknown'],
    [{ standing: 'done', isIdempotent: false }, 'leave'],
    [{ standing: 'foreign', isProvenUnused: true }, 'leave'],
    [{ standing: 'free', isRecent: true }, 'forget'],
    [{ standing: 'free', isProvenUnused: true }, 'send'],
    [{ standing: 'free', isProvenUnused: true, mayRunFirst: false }, 'forget'],
    [{ standing: 'free', isProvenUnused: true, isIdempotent: false }, 'forget'],
    [{ isRecent: true }, 'send'],
    [{ isProvenUnused: true }, 'send'],
    [{ isRecent: true, isSameUser: false }, 'leave'],
    [{ isRecent: true, isIdempotent: false }, 'unknown'],
    [{ hasSucceeded: true }, 'leave'],
    [{}, 'unknown']
  ]
  for (const [facts, decision] of TABLE) {
    t.equal(decideResend({ ...USUAL, ...facts }), decision, JSON.stringify(facts))
  }
})
