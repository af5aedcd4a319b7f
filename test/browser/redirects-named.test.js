import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { testRedirects } from './redirects.js'
import { startBrowser } from './shopper.js'

t.test('in Chromium, a step of a named flow answers 303', { skip }, async t => {
  testRedirects(t, await startBrowser(t), { isNamed: true })
})
