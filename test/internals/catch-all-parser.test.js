import Fastify from 'fastify'
import Fastify50 from 'fastify50'
import Fastify56 from 'fastify56'
import t from 'tap'
import ash from 'fastify-ash'
import { hasCatchAllParser } from '../../dist/plugin/issuing/internals/catch-all-parser.js'
import { bare, contextFor, guarded } from '../support/app.js'

const VERSIONS = [
  { name: 'Fastify 5.0', make: Fastify50, isFound: true },
  { name: 'Fastify 5.6', make: Fastify56, isFound: true },
  // This version reads the name as a media type before it looks it up.
  { name: "today's Fastify", make: Fastify, isFound: false }
]

for (const { name, make, isFound } of VERSIONS) {
  const verdict = isFound ? 'is found, and parses' : 'is not found, so the plugin parses'

  t.test(`on ${name}, the parser for '*' ${verdict} a request for a context`, async t => {
    const app = bare(t, {}, make)
    t.equal(hasCatchAllParser(app), false, 'no other parser is taken for it')

    let hasParsed = false
    app.removeAllContentTypeParsers()
    app.addContentTypeParser('*', { parseAs: 'string' }, async (_request, text) => {
      hasParsed = true
      return JSON.parse(text)
    })
    t.equal(hasCatchAllParser(app), isFound)
    t.equal(app.hasContentTypeParser('*'), false, 'the documented name does not find it')

    await app.register(ash)
    app.post('/pay', guarded(), app.echo)
    await t.resolves(contextFor(app, '/pay'))
    t.equal(hasParsed, isFound)
  })
}
