import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { together } from '../../dist/lib/maybe-promise.js'
import { gate } from '../support/app.js'

const throwing = message => () => {
  throw new Error(message)
}

t.test('gives plain results at once, with no promise', async t => {
  t.strictSame(together([() => 1, () => undefined, () => false]), [1, undefined, false])
  t.strictSame(together([]), [])
})

t.test('starts every job before any has ended, and keeps their order', async t => {
  const slow = gate()
  const started = []
  const job = (name, result) => () => started.push(name) && result
  const results = together([job('a', slow), job('b', Promise.resolve(2)), job('c', 3)])
  t.strictSame(started, ['a', 'b', 'c'])
  slow.open(1)
  t.strictSame(await results, [1, 2, 3])
})

t.test('takes a thenable for a promise', async t => {
  t.strictSame(await together([() => ({ then: resolve => resolve(1) })]), [1])
})

t.test('a throw becomes a rejection, and the later jobs still start', async t => {
  let hasStarted = false
  const results = together([throwing('down'), () => (hasStarted = true)])
  t.ok(hasStarted)
  await t.rejects(results, { message: 'down' })
})

t.test('waits for every job before it rejects', async t => {
  for (const failing of [throwing('down'), async () => throwing('down')()]) {
    const slow = gate()
    const events = []
    const ended = together([failing, () => slow]).catch(error => events.push(error.message))
    await nextTurn()
    events.push('released')
    slow.open()
    await ended
    t.strictSame(events, ['released', 'down'])
  }
})

t.test('of two failures it gives one, and leaves neither unhandled', async t => {
  const late = () => nextTurn().then(throwing('first'))
  await t.rejects(together([late, throwing('second')]), { message: 'first' })
})
