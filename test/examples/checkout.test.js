import { once } from 'node:events'
import { createServer, request } from 'node:http'
import t from 'tap'
import { openPage } from '../support/browser.js'
import { readDoc } from '../support/docs.js'
import { noChromium as skip } from '../support/needs.js'
import { serve } from '../support/processes.js'

const { output } = await serve(t, process.execPath, ['examples/checkout/server.js'], /Ctrl\+C/, {
  PORT: '0'
})
const [tour, rest] = output.split('\n\n')
const [url] = /http:\S+/.exec(rest)

const [OK, AGAIN] = ['200 OK', '200 OK, the first answer again']

/** Checks out with some switches on. Gives the page's totals, and the status of each request. */
async function checkOut(page, ...switches) {
  for (const id of switches) await page.check(`#${id}`)
  await page.click('#run')
  await page.waitForSelector('details[open]')
  for (const id of switches) await page.uncheck(`#${id}`)
  const [charges, trips, told] = await page.locator('dd').allTextContents()
  return {
    charges: Number(charges),
    trips: Number(trips),
    told,
    statuses: await page.locator('.status').allTextContents()
  }
}

t.test('prints the tour that the README shows, and keeps serving', async t => {
  const paid = '1 charge, by a guest, to Graz'
  t.strictSame(tour.replace(/ +/g, ' ').match(/\d{3}.*/g), [
    `200 ${paid}`,
    '452 ASH_CTX_ALREADY_USED',
    '460 ASH_PROOF_INVALID',
    `200 ${paid}`,
    '474 ASH_CHAIN_BROKEN',
    `200 ${paid}`,
    `200 200 ${paid}`,
    '200 1 charge, by ann, to Linz'
  ])
  t.ok(readDoc('README.md').includes(tour))
  t.equal((await fetch(`${url}/pay`, { method: 'POST' })).status, 483)
})

t.test('the page, at phone width', { skip }, async t => {
  const page = await openPage(t, url, { viewport: { width: 360, height: 740 } })
  const answer = async () => JSON.parse(await page.textContent('[open] .answer'))

  t.test('shows what is refused, and marks the value that was changed', async t => {
    t.strictSame(await checkOut(page, 'change-amount'), {
      charges: 0,
      trips: 4,
      told: '460',
      statuses: [OK, OK, '460 ASH_PROOF_INVALID']
    })
    t.strictSame(
      [await page.textContent('[open] .canonical'), await page.locator('mark').allTextContents()],
      ['{"amount":1200,"currency":"EUR"}', ['12000']]
    )
    t.strictSame(await checkOut(page, 'replay'), {
      charges: 1,
      trips: 5,
      told: '200',
      statuses: [OK, OK, OK, '452 ASH_CTX_ALREADY_USED']
    })
    t.strictSame(await checkOut(page, 'skip'), {
      charges: 0,
      trips: 3,
      told: '474',
      statuses: [OK, '474 ASH_CHAIN_BROKEN']
    })
  })

  t.test('charges once for a lost response, a double click, or both', async t => {
    t.strictSame(await checkOut(page, 'lose'), {
      charges: 1,
      trips: 6,
      told: '200',
      statuses: [OK, OK, '200 OK, lost on the way back', AGAIN]
    })
    for (const switches of [['double-click'], ['double-click', 'lose']])
      t.has(await checkOut(page, ...switches), { charges: 1, told: '200, 200' })
  })

  t.test('takes the address from after Back, and a guest who signs in', async t => {
    t.has(await checkOut(page, 'back', 'sign-in'), { charges: 1, statuses: [OK, OK, OK, OK] })
    t.has(await answer(), { paidBy: 'ann', shipTo: 'Linz' })
  })

  t.test('lets an unsigned note change, and shows it as text', async t => {
    const markup = '<img src=x onerror="window.hit=1">'
    await page.fill('#note', markup)
    t.has(await checkOut(page, 'change-note'), { charges: 1, told: '200' })
    t.strictSame(
      [(await answer()).note, JSON.parse(await page.textContent('mark'))],
      Array(2).fill(`${markup} (changed on the way)`)
    )
    t.equal(await page.locator('img').count(), 0)
    t.ok(await page.evaluate('document.documentElement.scrollWidth <= 360'))
  })
})

t.test('through a proxy that drops the first response of each step', { skip }, async t => {
  let drop, seen, connection
  const proxy = createServer((incoming, outgoing) => {
    const isDropped =
      'x-ash-proof' in incoming.headers && !seen.has(incoming.url) && seen.add(incoming.url)
    incoming.pipe(
      request(
        url + incoming.url,
        { method: incoming.method, headers: incoming.headers, agent: false },
        answer => {
          const head = () =>
            outgoing.writeHead(answer.statusCode, { ...answer.headers, connection })
          if (isDropped) drop(outgoing, head, answer.resume())
          else answer.pipe(head())
        }
      )
    )
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  t.teardown(() => proxy.close().closeAllConnections())
  connection = 'close'
  const page = await openPage(t, `http://127.0.0.1:${proxy.address().port}`)

  const DROPS = {
    'it hangs up': ['close', outgoing => outgoing.destroy(), 'no answer'],
    'it cuts the body short': [
      'close',
      (outgoing, head) => head().write('{', () => outgoing.destroy()),
      'no answer'
    ],
    'it answers 504': [
      'close',
      outgoing => outgoing.writeHead(504, { connection }).end(),
      '504 Gateway Timeout'
    ],
    // Chromium then sends the very same request again by itself.
    'it hangs up on a connection that was kept open': [
      'keep-alive',
      outgoing => outgoing.destroy(),
      '452 ASH_CTX_ALREADY_USED'
    ]
  }
  for (const [name, [kind, how, status]] of Object.entries(DROPS)) {
    t.test(`the shopper is charged once, and told so, when ${name}`, async t => {
      ;[connection, drop, seen] = [kind, how, new Set()]
      t.strictSame(await checkOut(page), {
        charges: 1,
        trips: 10,
        told: '200',
        statuses: [status, AGAIN, status, AGAIN, status, AGAIN]
      })
    })
  }
})
