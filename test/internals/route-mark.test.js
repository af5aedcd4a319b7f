import t from 'tap'
import { addRouteMark, hasRouteMark } from '../../dist/guard/internals/route-mark.js'
import { bare } from '../support/app.js'

t.test('a mark from onRoute shows at a request, on that route alone', async t => {
  const app = bare(t)
  const mark = Symbol('mark')
  app.addHook('onRoute', route => {
    if (route.url === '/marked') addRouteMark(route, mark)
  })

  const sharedConfig = { shop: 'tea' }
  const handler = async ({ routeOptions }) => ({
    isMarked: hasRouteMark(routeOptions, mark),
    shop: routeOptions.config.shop
  })
  app.get('/marked', { config: sharedConfig }, handler)
  app.get('/plain', { config: sharedConfig }, handler)

  t.strictSame((await app.inject('/marked')).json(), { isMarked: true, shop: 'tea' })
  t.strictSame((await app.inject('/plain')).json(), { isMarked: false, shop: 'tea' })
})
