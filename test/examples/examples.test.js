import t from 'tap'
import { openPage } from '../support/browser.js'
import { readDoc } from '../support/docs.js'
import { noChromium, noRedis } from '../support/needs.js'
import { node, serve } from '../support/processes.js'
import { startRedis } from '../support/redis.js'

t.test('the checkout', async t => {
  const { output } = await serve(t, process.execPath, ['examples/checkout/server.js'], /Ctrl\+C/, { PORT: '0' })
  const [tour, rest] = output.split('\n\n')
  const [url] = /http:\S+/.exec(rest)

  t.test('prints the tour that the README shows, and keeps serving', async t => {
    t.strictSame(tour.match(/\d{3}.*/g), ['200', '452 ASH_CTX_ALREADY_USED', '460 ASH_PROOF_INVALID', '200', '474 ASH_CHAIN_BROKEN'])
    t.ok(readDoc('README.md').includes(tour))
    t.equal((await fetch(`${url}/pay`, { method: 'POST' })).status, 483)
  })

  t.test("has a page that shows the server's answers, at phone width", { skip: noChromium }, async t => {
    const page = await openPage(t, url, { viewport: { width: 360, height: 740 } })
    const markup = '<img src=x onerror="window.hit=1">'
    await page.fill('#note', markup)
    const checkOut = async id => {
      await page.check(id)
      await page.click('#run')
      await page.waitForSelector('details[open]')
      await page.uncheck(id)
      return page.locator('.status').allTextContents()
    }
    t.strictSame(await checkOut('#change-amount'), ['200 OK', '200 OK', '460 ASH_PROOF_INVALID'])
    t.strictSame(await checkOut('#replay'), ['200 OK', '200 OK', '200 OK', '452 ASH_CTX_ALREADY_USED'])
    t.strictSame(await checkOut('#skip'), ['200 OK', '474 ASH_CHAIN_BROKEN'])
    t.strictSame(await checkOut('#change-note'), ['200 OK', '200 OK', '200 OK'])
    t.equal(await page.textContent('[open] .canonical'), '{"amount":1200,"currency":"EUR"}')
    t.equal(JSON.parse(await page.textContent('[open] .answer')).note, `${markup} (changed on the way)`)
    t.equal(await page.locator('img').count(), 0)
    t.ok(await page.evaluate('document.documentElement.scrollWidth <= 360'))
  })
})

t.test('two instances share one Redis', { skip: noRedis }, async t => {
  const { stdout, code } = await node(['examples/redis/index.js'], { env: { REDIS_URL: (await startRedis(t)).url } })
  t.strictSame([code, stdout.match(/\d{3}.*/g)], [0, ['200', '200', '200', '452 ASH_CTX_ALREADY_USED']])
})

for (const onRedis of [false, true]) {
  t.test(`one HTTPS server pays another under its own name, ${onRedis ? 'on Redis' : 'in memory'}`, { skip: onRedis && noRedis }, async t => {
    const redis = onRedis && await startRedis(t)
    const { stdout, code } = await node(['examples/hashback/index.js'], { env: { REDIS_URL: redis.url ?? '' } })
    t.strictSame([code, stdout.trim().split('\n')], [0, [
      'api: POST /ash/context, no credentials: 401',
      'api: GET /hashback/token, HashBack credentials: 200',
      'api: POST /ash/context, Bearer credentials: 200',
      'api: POST /pay, Bearer credentials: 200',
      'carol: 200 {"from":"carol","amount":1200}'
    ]])
    if (redis) t.strictSame((await redis.admin.keys('*')).map(key => key.split(':')[2]).sort(), ['ctx', 'hash', 'token', 'unus'])
  })
}

t.test('one route checks both an envelope and a proof', async t => {
  const { stdout, code } = await node(['examples/envelope/index.js'])
  t.strictSame([code, stdout.match(/\d{3}.*/g)], [0, ['200', '409 DENY_BINDING_NONCE_REPLAY', '403 DENY_BINDING_AUDIENCE_MISMATCH', '460 ASH_PROOF_INVALID']])
})
