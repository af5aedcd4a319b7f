// The form of the field `resume` in a request to the context route.
import t from 'tap'
import { contextFor, JSON_TYPE } from '../../support/app.js'
import { askFor } from '../../support/books.js'
import { voidOf } from '../../support/plain-book.js'
import {
  askToResume,
  openCheckout,
  ownerOf,
  readyToPay,
  resumed,
  standingAt,
  take
} from './checkout.js'

const ANN = { 'x-user': 'ann' }
/** Each bad question holds this text where it can, so that an echo shows. */
const MARK = 'feedc0de'
const DIGEST = MARK.repeat(8)
const secrets = [DIGEST]

const BAD_QUESTIONS = {
  null: null,
  true: true,
  false: false,
  'a number': 0,
  text: DIGEST,
  'a list': secrets,
  'no secrets': { link: DIGEST },
  'secrets that are null': { secrets: null },
  'secrets that are text': { secrets: DIGEST },
  'secrets that only look like a list': { secrets: { 0: DIGEST, length: 1 } },
  'seventeen secrets': { secrets: Array(17).fill(DIGEST) },
  'a secret that is null': { secrets: [DIGEST, null] },
  'a secret that is a number': { secrets: [1] },
  'a secret that is a list': { secrets: [secrets] },
  'an empty secret': { secrets: [''] },
  'a short secret': { secrets: [DIGEST.slice(0, -1)] },
  'a long secret': { secrets: [`${DIGEST}0`] },
  'a secret that is not hex': { secrets: [`${DIGEST.slice(0, -1)}g`] },
  'a link that is null': { secrets, link: null },
  'an empty link': { secrets, link: '' },
  'a link that is a list': { secrets, link: secrets },
  'a link that is not hex': { secrets, link: `${MARK}:*` },
  'a seed that is null': { secrets, seed: null },
  'a seed that is a list': { secrets, link: DIGEST, seed: secrets },
  'a short seed': { secrets, link: DIGEST, seed: MARK },
  'a call that is null': { secrets, call: null },
  'a call that is false': { secrets, call: false },
  'a call that is text': { secrets, call: MARK },
  'a call that is a list': { secrets, call: [MARK] },
  'a call with no key': { secrets, call: { owner: MARK } },
  'a key that is a number': { secrets, call: { key: 1 } },
  'a key that is a list': { secrets, call: { key: [MARK] } },
  'an empty key': { secrets, call: { key: '' } },
  'a long key': { secrets, call: { key: MARK.repeat(40) } },
  'a key with a line break': { secrets, call: { key: `${MARK}\n` } },
  'a key that is not ASCII': { secrets, call: { key: `${MARK}é` } },
  'a key with an open quote': { secrets, call: { key: `"${MARK}` } },
  'an owner that is null': { secrets, call: { key: MARK, owner: null } },
  'an owner that is an object': { secrets, call: { key: MARK, owner: { toString: MARK } } }
}

t.test('a bad question gets 485, with no echo, and leaves the store alone', async t => {
  const app = await openCheckout(t)
  const voiding = voidOf(await contextFor(app, '/pay', 'POST', ANN))
  let operations = 0
  app.beforeOperation = () => operations++

  for (const [name, question] of Object.entries(BAD_QUESTIONS)) {
    const {
      statusCode: status,
      headers,
      body
    } = await askToResume(app, question, { void: voiding })
    const isEchoed = JSON.stringify([headers, body, app.logs]).includes(MARK)
    t.strictSame(
      { status, isEchoed, operations },
      { status: 485, isEchoed: false, operations: 0 },
      name
    )
  }
})

t.test('a bad void beside a good question gets 485 too', async t => {
  const app = await openCheckout(t)
  for (const voiding of [null, 5, {}, { context_id: { toString: 1 } }]) {
    const response = await askToResume(app, { secrets, call: { key: 'k' } }, { void: voiding })
    t.match(response.json(), { http_status: 485, message: /"void" must be/ })
  }
})

t.test('the refusal says what a question is made of', async t => {
  const response = await askToResume(await openCheckout(t), {})
  t.match(
    response.json().message,
    /"resume" must be { "secrets", "link", "seed", "call" }.* 16 secrets/
  )
})

t.test('the last of sixteen secrets still counts', async t => {
  const app = await openCheckout(t)
  const { cart, shipping, id } = await readyToPay(app)
  t.strictSame(await resumed(app, { secrets: [...Array(15).fill(DIGEST), cart.secret] }), {
    flow: standingAt(shipping, id, 2)
  })
})

t.test('hex may be in upper case, and unknown fields are ignored', async t => {
  const app = await openCheckout(t)
  const { cart, shipping, id } = await readyToPay(app)
  t.strictSame(await resumed(app, { secrets: [cart.secret.toUpperCase()], more: 1 }), {
    flow: standingAt(shipping, id, 2)
  })
  t.strictSame(await resumed(app, { secrets, link: shipping.link.toUpperCase() }), {})
})

t.test('a key may be in quotes, as it may in its header', async t => {
  const app = await openCheckout(t)
  await take(app, '/cart', { key: 'k' })
  t.has(await resumed(app, { secrets, call: { key: '"k"', owner: ownerOf('ann') } }), {
    call: 'done'
  })
})

t.test('the answer is a single context, even if a book is asked for', async t => {
  const app = await openCheckout(t)
  const response = await askToResume(app, { secrets }, { path: '/cart', book: true })
  const context = response.json()
  t.match(context, { context_id: /^ash_[0-9a-f]+$/, binding: 'POST|/cart|', chain: 'start' })
  t.equal(response.headers['cache-control'], 'no-store')
  t.equal((await take(app, '/cart', { context })).statusCode, 200)
})

t.test('a request with no question, and a batch, get no answer to one', async t => {
  const app = await openCheckout(t)
  t.notOk('resumed' in (await askFor(app, {}, ANN)).json())

  const payload = [{ method: 'POST', path: '/pay', resume: { secrets } }]
  const batch = await app.inject({
    method: 'POST',
    url: '/ash/context',
    headers: JSON_TYPE,
    payload
  })
  t.strictSame(
    batch.json().map(context => 'resumed' in context),
    [false]
  )
})
