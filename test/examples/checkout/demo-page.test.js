// The demo page, in Chromium.
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import t from 'tap'
import { openPage } from '../../support/browser.js'
import { noChromium as skip } from '../../support/needs.js'
import { startDemo } from './start.js'

const RECEIPT = 'Thank you, guest. You paid €12.00, and it ships to Graz.'
const PAID = { told: RECEIPT, charges: 1, red: [] }
const [ACCEPTED, AGAIN, LOST] = ['Accepted', 'The first answer, again', 'The answer never arrived']
const RED = 'rgb(179, 38, 30)'

/** Checks out with some switches on. Gives the page's totals, and its words for each request. */
async function checkOut(page, ...labels) {
  for (const label of labels) await page.getByLabel(label).check()
  await page.click('#run')
  if (labels.includes('3-D Secure')) await page.click('[value=paid]')
  await page.locator('#charges', { hasText: /[\d?]/ }).waitFor({ timeout: 60_000 })

  const [told, charges] = await page.locator('dd').allTextContents()
  const cards = await page.$$eval('.status', all =>
    all.map(each => ({ words: each.textContent, color: getComputedStyle(each).color }))
  )
  const isInView = await page.$eval('#summary', summary => {
    const { top, bottom } = summary.getBoundingClientRect()
    return top >= 0 && bottom <= innerHeight
  })
  for (const label of labels) await page.getByLabel(label).uncheck()
  return {
    told,
    charges: Number(charges),
    words: cards.map(card => card.words),
    red: cards.filter(card => card.color === RED).map(card => card.words),
    isInView
  }
}

/** Compares the named fields exactly, which `t.has` does not do for lists. */
function shows(t, result, expected) {
  const names = Object.keys(expected)
  t.strictSame(Object.fromEntries(names.map(name => [name, result[name]])), expected)
}

t.test('the demo page', { skip }, async t => {
  const { url } = await startDemo(t)

  t.test('at phone width', async t => {
    const page = await openPage(t, url, { viewport: { width: 360, height: 740 } })

    t.test('brings the result into view', async t => {
      shows(t, await checkOut(page), { ...PAID, isInView: true })
    })

    t.test('shows refusals in red, and marks the value that was changed', async t => {
      shows(t, await checkOut(page, 'Change the amount'), {
        told: 'The shop refused the request. Please try again.',
        charges: 0,
        red: ['Refused: changed on the way']
      })
      t.equal(await page.textContent('[open] .canonical'), '{"amount":1200,"card":"good"}')
      t.strictSame(await page.locator('mark').allTextContents(), ['120'])

      shows(t, await checkOut(page, 'Replay'), { ...PAID, red: ['Refused: already used'] })
      shows(t, await checkOut(page, 'Skip'), { charges: 0, red: ['Refused: a step is missing'] })
      shows(t, await checkOut(page, 'declines'), { told: 'Your card was declined.', charges: 0 })
    })

    t.test('charges once for a lost response or a double click', async t => {
      shows(t, await checkOut(page, 'Lose'), { ...PAID, words: [ACCEPTED, ACCEPTED, LOST, AGAIN] })
      shows(t, await checkOut(page, 'Double-click', 'Lose'), PAID)
    })

    t.test('recovers from a provider that times out, and shows no 409 in red', async t => {
      const result = await checkOut(page, 'Provider times out', 'Double-click')
      shows(t, result, PAID)
      t.ok(result.words.includes('The outcome is unknown, so the client asks again'))
      t.ok(result.words.includes('Not finished yet, so the client asks again'))
    })

    t.test('recovers from a server that dies', async t => {
      const result = await checkOut(page, 'Server dies during Pay')
      shows(t, result, PAID)
      t.equal(result.words[2], 'The server died, so the client asks again')
    })

    t.test('resumes after a reload, even if the server has died too', async t => {
      const reloads = []
      page.on('load', () => reloads.push(page.url()))
      shows(t, await checkOut(page, 'Reload during Pay'), { ...PAID, isInView: true })
      shows(t, await checkOut(page, 'Reload during Pay', 'Server dies during Pay'), PAID)
      t.equal(reloads.length, 2)
    })

    t.test('takes a guest through Back, signing in and the bank', async t => {
      shows(t, await checkOut(page, 'Go Back', 'Sign in', '3-D Secure'), {
        ...PAID,
        told: 'Thank you, Ann. You paid €12.00, and it ships to Linz.'
      })
    })

    t.test('lets an unsigned note change, and shows it as text', async t => {
      const markup = '<img src=x onerror="window.hit=1">'
      await page.fill('#note', markup)
      shows(t, await checkOut(page, 'Change the note'), PAID)
      const { note } = JSON.parse(await page.textContent('[open] .answer'))
      t.equal(note, `${markup} (changed on the way)`)
      t.equal(await page.locator('img').count(), 0)
      t.ok(await page.evaluate('document.documentElement.scrollWidth <= 360'))
    })
  })

  t.test('through a proxy that drops the first response of each step', async t => {
    let drop, seen
    let connection = 'close'
    const proxy = createServer((incoming, outgoing) => {
      const { method, headers, url: path } = incoming
      const isDropped = 'x-ash-proof' in headers && !seen.has(path) && seen.add(path)
      const upstream = request(url + path, { method, headers, agent: false }, answer => {
        const head = () => outgoing.writeHead(answer.statusCode, { ...answer.headers, connection })
        if (!isDropped) return answer.pipe(head())
        answer.resume()
        drop(outgoing, head)
      })
      incoming.pipe(upstream)
    }).listen(0, '127.0.0.1')
    await once(proxy, 'listening')
    t.teardown(() => proxy.close().closeAllConnections())
    const page = await openPage(t, `http://127.0.0.1:${proxy.address().port}`)

    const DROPS = {
      'it hangs up': ['close', outgoing => outgoing.destroy(), LOST],
      'it cuts the body short': [
        'close',
        (outgoing, head) => head().write('{', () => outgoing.destroy()),
        LOST
      ],
      'it answers 504': [
        'close',
        outgoing => outgoing.writeHead(504, { connection }).end(),
        'No answer from the shop, so the client asks again'
      ],
      // Chromium then sends the very same request again by itself.
      'it hangs up on a connection that was kept open': [
        'keep-alive',
        outgoing => outgoing.destroy(),
        'Already received, so the client asks for its answer'
      ]
    }
    for (const [name, [kind, how, first]] of Object.entries(DROPS)) {
      t.test(`the shopper is charged once, and told so, when ${name}`, async t => {
        connection = kind
        drop = how
        seen = new Set()
        const words = [first, AGAIN, first, AGAIN, first, AGAIN]
        shows(t, await checkOut(page), { ...PAID, words })
      })
    }
  })
})
