// Looking into the responses of fetches that differ from the standard's.
import t from 'tap'
import { peekJson, readWhole, withHeaders } from '../../dist/lib/response.js'

/** As React Native's, it has no `body`. */
class Bodiless extends Response {
  get body() {
    return undefined
  }
}

/** A class that takes other arguments than the standard's. */
class Strict extends Response {
  constructor(text) {
    super(text.trim(), { status: 402 })
  }
}

/** A class that drops the status that it is given. */
class Deaf extends Response {
  constructor(body, init) {
    super(body, init.own)
  }
}

const RESPONSES = {
  'with no body field': () => new Bodiless('"é"', { status: 402 }),
  'whose class throws on a copy': () => new Strict('"é"'),
  'whose class drops the status': () => new Deaf('"é"', { own: { status: 402 } })
}

for (const [name, make] of Object.entries(RESPONSES)) {
  t.test(`a response ${name} can still be read`, async t => {
    const { json, unread } = await peekJson(await readWhole(make()))
    const labelled = withHeaders(unread, { a: '1', 'content-type': null })
    t.strictSame([json, labelled.status, [...labelled.headers]], ['é', 402, [['a', '1']]])
    t.equal(await labelled.text(), '"é"')
  })
}

t.test('a response that cannot be copied is handed on as it is', async t => {
  const opaque = Response.error()
  t.equal(await readWhole(opaque), opaque)
  t.equal((await peekJson(opaque)).unread, opaque)
  t.equal(withHeaders(opaque, { a: '1' }).headers.get('a'), '1')
})

t.test('a status that allows no body is kept', async t => {
  t.equal((await readWhole(new Response(null, { status: 204 }))).status, 204)
})
