import t from 'tap'
import { noChromium as skip } from '../support/needs.js'
import { openSwaggerUi } from './swagger-ui-page.js'

const SCRIPT = `
  import { addSwaggerUiPlugin } from './dist/browser/internals/swagger-ui-plugins.js'

  globalThis.isPluginLoaded = false
  addSwaggerUiPlugin(() => {
    globalThis.isPluginLoaded = true
    return {}
  })
`

t.test("Swagger UI's page starts with a plugin that a theme script adds", { skip }, async t => {
  const page = await openSwaggerUi(t, SCRIPT)

  t.equal(await page.evaluate(() => globalThis.isPluginLoaded), true)
})
