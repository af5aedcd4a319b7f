// During a deploy, today's server issues a context and the second release's, which has no mark,
// answers the call.
import { Readable } from 'node:stream'
import t from 'tap'
import { secondRelease, today } from '../support/released.js'
import { decline, openExtendedShop, withKey } from './extended-shop.js'
import { OwnStore } from './stores.js'

const skip = secondRelease.skip
const POST = { method: 'POST', json: {} }

/** `askedOf(body)` names the version that answers a request to the context route. */
async function openFleet(t, askedOf) {
  const store = new OwnStore()
  const fleet = {
    old: await openExtendedShop(t, await secondRelease.load(), { store }),
    today: await openExtendedShop(t, today, { store })
  }
  const api = today.createClient({
    baseUrl: 'http://shop.test',
    headers: { authorization: 'ann' },
    fetch(url, init) {
      const { pathname } = new URL(url)
      const version = pathname === '/ash/context' ? askedOf(JSON.parse(init.body)) : 'old'
      return fetch(fleet[version].baseUrl + pathname, init)
    }
  })
  return { api, old: fleet.old }
}

const ASKED_OF = {
  "today's server": () => 'today',
  'the old server': body => (body.resume ? 'old' : 'today')
}

for (const [name, askedOf] of Object.entries(ASKED_OF)) {
  t.test(`when ${name} is asked about the answer`, { skip }, async t => {
    const seen = ({ status, headers }) => [status, headers.get('x-ash-outcome')]

    t.test('a call with a key gets its receipt, and runs once', async t => {
      const { api, old } = await openFleet(t, askedOf)
      const response = await api.fetch('/charge', withKey('k'))
      t.strictSame([...seen(response), old.runs.length], [201, null, 1])
      t.type((await response.json()).receipt, 'string')
    })

    t.test('an answer that was not kept arrives', async t => {
      const { api, old } = await openFleet(t, askedOf)
      old.beforeAnswer = () => Readable.from(['report'])
      const response = await api.fetch('/charge', POST)
      t.strictSame([...seen(response), old.runs.length], [201, null, 1])
      t.equal(await response.text(), 'report')
    })

    t.test('a decline is a failure, and runs once', async t => {
      const { api, old } = await openFleet(t, askedOf)
      old.beforeAnswer = decline
      t.strictSame([...seen(await api.fetch('/charge', POST)), old.runs.length], [402, 'failed', 1])
    })

    t.test('a flow goes on', async t => {
      const { api } = await openFleet(t, askedOf)
      const flow = api.chain()
      for (const path of ['/cart', '/shipping', '/pay']) {
        t.strictSame(seen(await flow.fetch(path, POST)), [201, null], path)
      }
    })
  })
}
