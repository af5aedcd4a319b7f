import swagger from '@fastify/swagger'
import t from 'tap'
import { ContextLinks } from '../../dist/openapi/internals/context-links.js'
import { bare } from '../support/app.js'

function linkToContexts({ url, route, openapiObject, swaggerObject }) {
  const links = ContextLinks.of(openapiObject ?? swaggerObject)
  if (url.endsWith('/context')) {
    links.addContextRoute(url)
    return { url, schema: {} }
  }
  return { url, schema: { 'x-link': links.linkFrom(url, route.url === '/early') } }
}

for (const mode of ['openapi', 'swagger']) {
  t.test(`links follow the order of declaration, in ${mode} mode`, async t => {
    const app = bare(t)
    await app.register(swagger, { [mode]: {}, transform: linkToContexts })
    for (const url of ['/early', '/b/context', '/middle', '/a/context', '/last']) {
      app.post(url, app.echo)
    }
    await app.ready()

    const linkOf = url => app.swagger().paths[url].post['x-link'].url
    t.equal(linkOf('/early'), './b/context', 'a link is corrected after it was returned')
    t.equal(linkOf('/middle'), './b/context')
    t.equal(linkOf('/last'), './a/context')
  })
}
