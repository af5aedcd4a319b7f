// The shop by itself, as someone who has copied it runs it.
import { once } from 'node:events'
import t from 'tap'
import { createClient } from 'fastify-ash/client'
import { until } from '../../support/app.js'
import { noPostgres } from '../../support/needs.js'
import { startPostgres } from '../../support/postgres.js'
import { startShop } from './start.js'

/** A shopper who has reached Pay, with a cart of 1,200 cents. */
async function atTheTill(baseUrl, headers) {
  const flow = createClient({ baseUrl, headers }).chain()
  const post = (path, json) => flow.fetch(path, { method: 'POST', json })
  await post('/cart', { tins: 2 })
  await post('/shipping', { city: 'Graz' })
  return (card, amount = 1200) => post('/pay', { amount, card })
}

function answerTheBank(bankUrl, status) {
  const body = new URLSearchParams({ status })
  return fetch(`${bankUrl}?return=http://shop.test/`, { method: 'POST', body, redirect: 'manual' })
}

t.test('in memory', async t => {
  const { url, child } = await startShop(t, {}, '/no-webhook-arrives')

  t.test('a shopper who has confirmed gets the receipt without the webhook', async t => {
    const pay = await atTheTill(url)
    await answerTheBank((await (await pay('3d-secure')).json()).bank, 'paid')
    t.equal((await pay('3d-secure')).status, 201)
  })

  t.test('a wrong amount and a declined card leave the shopper free to pay', async t => {
    const pay = await atTheTill(url)
    t.equal((await pay('good', 1)).status, 400)
    t.equal((await pay('declined')).status, 402)
    t.has(await (await pay('good')).json(), { total: 1200, city: 'Graz' })
  })

  t.test('only a signed cookie names the buyer', async t => {
    const signIn = { method: 'POST', json: { name: 'Ann' } }
    const response = await createClient({ baseUrl: url }).fetch('/sign-in', signIn)
    const [cookie] = response.headers.get('set-cookie').split(';')
    const buyerWith = async cookie => {
      const pay = await atTheTill(url, { cookie })
      return (await (await pay('good')).json()).buyer
    }
    t.equal(await buyerWith(cookie), 'Ann')
    t.equal(await buyerWith(cookie.replace('Ann', 'Bob')), undefined)
  })

  t.test('SIGTERM lets a running payment finish, and then ends the process', async t => {
    const pay = await atTheTill(url)
    let log = ''
    const hasArrived = new Promise(resolve =>
      child.stdout.on('data', text => (log += text).includes('"url":"/pay"') && resolve())
    )
    const paying = pay('good')
    await hasArrived
    child.kill('SIGTERM')
    t.equal((await paying).status, 201)
    await until(() => child.exitCode !== null)
    t.equal(child.exitCode, 0)
  })
})

t.test('on PostgreSQL', { skip: noPostgres }, async t => {
  const postgres = await startPostgres(t)
  const { url, child } = await startShop(t, { DATABASE_URL: postgres.url })
  const orders = () => postgres.query('SELECT id FROM shop_orders')

  t.test('the webhook places the order of a shopper who has not come back', async t => {
    const pay = await atTheTill(url)
    const pending = await pay('3d-secure')
    t.strictSame([pending.status, pending.headers.get('x-ash-outcome')], [202, 'unknown'])
    const { bank } = await pending.json()

    const event = JSON.stringify({ paymentId: bank.split('/').at(-1), status: 'paid' })
    const headers = { 'content-type': 'application/json' }
    await fetch(`${url}/webhook`, { method: 'POST', headers, body: event })
    t.strictSame(await orders(), [], 'an event of the shopper’s own making places no order')
    t.equal((await pay('good')).status, 474, 'no second payment can begin')

    t.equal((await answerTheBank(bank, 'paid')).status, 303)
    await until(async () => (await orders()).length > 0)
    const receipt = await (await pay('3d-secure')).json()
    t.strictSame(await orders(), [{ id: receipt.id }])
  })

  t.test('the webhook frees a shopper whom the bank has declined', async t => {
    const pay = await atTheTill(url)
    await answerTheBank((await (await pay('3d-secure')).json()).bank, 'declined')
    await until(async () => (await pay('good')).status === 201)
    t.equal((await orders()).length, 2)
  })

  t.test('the health route follows the database', async t => {
    const health = async () => (await fetch(`${url}/health`)).status
    t.equal(await health(), 200)
    await postgres.stop()
    t.equal(await health(), 503)
    await postgres.start()
    await until(async () => (await health()) === 200)
    child.kill('SIGTERM')
    t.strictSame(await once(child, 'exit'), [0, null])
  })
})
