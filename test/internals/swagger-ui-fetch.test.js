import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { openSwaggerUi } from './swagger-ui-page.js'

const SCRIPT = `
  import { createFetchPlugin } from './dist/browser/internals/swagger-ui-fetch.js'
  import { addSwaggerUiPlugin } from './dist/browser/internals/swagger-ui-plugins.js'

  addSwaggerUiPlugin(
    createFetchPlugin(async (operation, url, { method }) => {
      const { pathname, search } = new URL(url, location.href)
      globalThis.sent = { word: operation.getIn(['x-probe', 'word']), method, pathname, search }
      return new Response('from the plugin', { status: 202 })
    })
  )
`

t.test('Execute sends through the given fetch, after the interceptor', { skip }, async t => {
  const page = await openSwaggerUi(t, SCRIPT, {
    requestInterceptor: request => ({ ...request, url: `${request.url}?from=ui` })
  })

  await page.locator('.opblock-summary-control').click()
  await page.getByRole('button', { name: 'Try it out' }).click()
  await page.getByRole('button', { name: 'Execute' }).click()
  const shownStatus = page.locator('.live-responses-table tbody .response-col_status')

  t.match(await shownStatus.textContent(), /^202/)
  t.strictSame(await page.evaluate(() => globalThis.sent), {
    word: 'tea',
    method: 'GET',
    pathname: '/orders',
    search: '?from=ui'
  })
})
