import t from 'tap'
import { node } from '../support/processes.js'

t.test('the browser build, with its own hashing and serializer, passes the same tests', async t => {
  for (const name of ['behaviour', 'limits', 'properties'])
    t.match(await node(['--conditions=browser', `test/core/${name}.test.js`]), { code: 0 }, name)
})
