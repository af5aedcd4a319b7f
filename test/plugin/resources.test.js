import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { build, contextFor } from '../support/app.js'
import { node } from '../support/processes.js'

t.test('a flood fits a 48 MB heap, and leaves live contexts usable', async t => {
  const { code, stdout } = await node(['--max-old-space-size=48', 'test/support/flood.js'])
  t.strictSame([code, JSON.parse(stdout)], [0, { statuses: { 200: 156, 500: 244 }, early: 200 }])
})

t.test('every limit holds on a 128 MB heap', async t => {
  t.match(await node(['--max-old-space-size=128', 'test/core/limits.test.js']), { code: 0 })
})

t.test("closing the server stops the store's timer", async t => {
  const store = memoryStore()
  const app = await build(t, { store })
  await contextFor(app, '/pay')
  t.ok(store.timer)
  await app.close()
  t.equal(store.timer, undefined)
})
