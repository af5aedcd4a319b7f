import { chromium } from 'playwright-core'
import { chromiumPath } from './needs.js'

/** Headless Chromium, for which *.test is loopback and no other name resolves. */
export async function openBrowser(t, { args = [], ...options } = {}) {
  const browser = await chromium.launch({
    executablePath: chromiumPath,
    args: [
      '--disable-quic',
      '--no-proxy-server',
      '--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      ...args
    ],
    ...options
  })
  t.teardown(() => browser.close())
  return browser
}

/** A page in a browser of its own. */
export async function openPage(t, url, options) {
  const browser = await openBrowser(t)
  const page = await browser.newPage(options)
  await page.goto(url)
  return page
}
