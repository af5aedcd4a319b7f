import t from 'tap'
import {
  build,
  contextFor,
  freezeClock,
  gate,
  guarded,
  prepare,
  refused,
  slowStore,
  withHeaders
} from '../../support/app.js'
import { askFor, bookFrom, times } from '../../support/books.js'
import { pageOf, voidOf } from '../../support/plain-book.js'
import { sign } from '../../support/plain.js'

const KINDS = {
  'a single context': app => contextFor(app, '/pay'),
  "a book's context": async app => pageOf(await bookFrom(app), 3, '/pay')
}

async function shop(t, options) {
  const app = await build(t, options)
  return app.post('/pay', guarded(), app.echo)
}
const use = async (app, context, signing) =>
  (await app.inject({ method: 'POST', url: '/pay', headers: sign(context, '', signing) }))
    .statusCode
const voided = async (app, context) => (await askFor(app, { void: voidOf(context) })).json().voided

for (const [kind, issue] of Object.entries(KINDS)) {
  t.test(kind, async t => {
    t.test(
      'is voided by its holder, who learns what had become of it and gets the next',
      async t => {
        const tick = freezeClock(t)
        const app = await shop(t)
        const [unused, used, expired, forgotten] = await Promise.all(times(4, () => issue(app)))
        const next = (await askFor(app, { void: voidOf(unused) })).json()
        t.strictSame(
          [next.voided, await use(app, unused), await use(app, next)],
          ['unused', 452, 200]
        )
        t.strictSame(
          [await use(app, used), await voided(app, used), await voided(app, unused)],
          [200, 'used', 'used']
        )
        tick(359)
        t.strictSame(
          [await voided(app, expired), await use(app, used), await use(app, used, { ts: 1 })],
          ['unused', 452, 452]
        )
        tick(2)
        t.equal(await voided(app, forgotten), 'unknown')
      }
    )

    t.test('cannot be voided by one who has only seen a request', async t => {
      const app = await shop(t)
      const context = await issue(app)
      for (const proof of [sign(context)['x-ash-proof'], voidOf(await issue(app)).proof])
        refused(
          t,
          await askFor(app, { void: { ...voidOf(context), proof } }),
          460,
          /only the holder/
        )
      t.equal(await use(app, context), 200)
    })

    t.test('is either used or voided, when the two race', async t => {
      const app = await shop(t, { store: slowStore() })
      const outcomes = new Set()
      for (let lead = -6; lead <= 6; lead++) {
        const context = await issue(app)
        const after = async (turns, act) => {
          for (; turns > 0; turns--) await new Promise(resolve => setImmediate(resolve))
          return act(app, context)
        }
        outcomes.add(String(await Promise.all([after(lead, use), after(-lead, voided)])))
      }
      t.strictSame([...outcomes].sort(), ['200,used', '452,unused'])
    })

    t.test('is not said to be unused when the store fails', async t => {
      let failing
      const app = await shop(t, {
        store: slowStore(name => {
          if (name === failing) throw new Error('down')
        })
      })
      const context = await issue(app)
      for (failing of ['get', 'swap']) refused(t, await askFor(app, { void: voidOf(context) }), 500)
    })
  })
}

t.test('refuses a malformed "void"', async t => {
  const app = await shop(t)
  const good = voidOf(await contextFor(app, '/pay'))
  for (const bad of [
    null,
    5,
    {},
    { ...good, context_id: 'a b' },
    { ...good, context_id: [good.context_id] },
    { ...good, proof: 'x' },
    { ...good, proof: [good.proof] },
    { ...good, binding: 7 }
  ]) {
    refused(t, await askFor(app, { void: bad }), 485)
  }
})

t.test("the app's schema and hooks see a plain target, and cannot undo a void", async t => {
  const seen = []
  const body = {
    type: 'object',
    properties: { method: { type: 'string' }, path: { type: 'string' } },
    additionalProperties: false
  }
  const app = await shop(t, {
    contextRoute: {
      schema: { body },
      preValidation: async request => {
        seen.push(Object.keys(request.body))
      }
    }
  })
  t.equal(await voided(app, await contextFor(app, '/pay')), 'unused')
  t.strictSame(seen[1], ['method', 'path'])
})

t.test(
  'a copy that was held up until its context expired is told that another has used it',
  async t => {
    const pass = freezeClock(t)
    const app = await build(t)
    const [arrived, held] = [gate(), gate()]
    async function holdSlow({ headers }) {
      if (!headers['x-slow']) return
      arrived.open()
      await held
    }
    app.post('/pay', guarded(true, { preParsing: holdSlow }), app.echo)
    const request = await prepare(app, '/pay', { amount: 5 })
    const slow = app.inject(withHeaders(request, { 'x-slow': '1' })).then(response => response)
    await arrived
    await app.inject(request)
    pass(301)
    held.open()
    refused(t, await slow, 452)
    t.equal(app.runs.length, 1)
  }
)
