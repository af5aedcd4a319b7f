// The key is an Item of RFC 9651, so it may have parameters. They say nothing about the call.
import t from 'tap'
import { refused, withHeaders } from '../../support/app.js'
import { askToResume, ownerOf, resumed } from '../flows/checkout.js'
import { ask, signed, till } from './till.js'

const WELL_FORMED = {
  'no value': [';v', ';*', ';a0_-.*', ';v;w', ';  v', ';v=1;v=2'],
  integers: [';v=0', ';v=-007', ';v=999999999999999'],
  decimals: [';v=1.5', ';v=-999999999999.999'],
  strings: [';v=""', ';v="x;y=, z"', ';v="\\"\\\\";w'],
  tokens: [';v=Tea', ';v=*', ";v=a:/!#$%&'*+-.^_`|~9"],
  'byte sequences': [';v=::', ';v=:YQ==:', ';v=:YQ:', ';v=:YWI=:', ';v=:+/+/:'],
  booleans: [';v=?0', ';v=?1'],
  dates: [';v=@1659578233', ';v=@-1'],
  'display strings': [';v=%""', ';v=%"f%c3%bcr \\"', ';v=%"%22%25"']
}

const MALFORMED = {
  separators: [';', ';v;', ';;v', ' ;v', ';\tv', ';v ;w', ';v =1', ';v= 1', 'v=1', ';v=1, "b"'],
  names: [';V', ';1', ';_v', ';vV', ';=1', ';é'],
  'no value after =': [';v=', ';v=;w', ';v==1', ';v=(1 2)'],
  numbers: [';v=-', ';v=+1', ';v=1.', ';v=.5', ';v=1.2345', ';v=1.2.3', ';v=1e3'],
  'long numbers': [';v=1000000000000000', ';v=1000000000000.0'],
  strings: [';v="x', ';v="\\n"', ';v="é"', ';v="x"y'],
  tokens: [';v=_a', ';v=a b', ';v=a"', ';v=a=b'],
  'byte sequences': [';v=:YQ==', ';v=:Y:', ';v=:=YQ=:', ';v=:YQ===:', ';v=:-_-_:'],
  booleans: [';v=?', ';v=?2', ';v=?10'],
  dates: [';v=@', ';v=@1.5'],
  'display strings': [';v=%x', ';v=%"%"', ';v=%"%C3%BC"', ';v=%"%c3"', ';v=%"%ed%a0%80"']
}

for (const [kind, spellings] of Object.entries(WELL_FORMED)) {
  t.test(`replays a call whose key comes again with parameters: ${kind}`, async t => {
    const app = await till(t)
    await ask(app, 'a')
    for (const parameters of spellings) {
      const { headers } = await ask(app, `"a"${parameters}`)
      t.equal(headers['idempotent-replayed'], 'true', parameters)
    }
    t.strictSame(app.charges, ['a'])
  })
}

for (const [kind, spellings] of Object.entries(MALFORMED)) {
  t.test(`refuses malformed parameters with 485: ${kind}`, async t => {
    const app = await till(t)
    for (const parameters of spellings) {
      t.equal((await ask(app, `"a"${parameters}`)).statusCode, 485, parameters)
    }
    t.strictSame(app.charges, [])
  })
}

t.test('every spelling is one key, on a route that lists the header as signed too', async t => {
  const app = await till(t, { config: { headers: ['idempotency-key'] } })
  for (const key of ['"a";v=1', '"a";v=2', '"a"', 'a']) {
    t.strictSame((await ask(app, key)).json(), { charge: 1 })
  }
  refused(t, await ask(app, '"a";v=3', { body: { amount: 6 } }), 422)
  t.match(await app.ash.findCall({ subject: 'ann', key: 'a' }), { state: 'done' })
})

t.test('a semicolon in a bare key, or inside the quotes, is part of the key', async t => {
  const app = await till(t)
  for (const key of ['a', 'a;v=1', '"a;v=1"', '"a;v=1";v=2', 'a;V=']) await ask(app, key)
  t.strictSame(app.charges, ['a', 'a;v=1', 'a;V='])
})

t.test('parameters do not count towards the length of a key', async t => {
  const app = await till(t)
  const longest = 'x'.repeat(255)
  t.equal((await ask(app, `"${longest}";v=1`)).statusCode, 201)
  for (const key of ['"";v=1', `"${longest}x";v=1`]) refused(t, await ask(app, key), 485)
})

t.test('the proof covers the parameters as they were sent', async t => {
  const app = await till(t)
  const request = await signed(app, '"a";v=1')
  refused(t, await app.inject(withHeaders(request, { 'idempotency-key': '"a";v=2' })), 460)
})

t.test('a client that resumes may name its call with any parameters', async t => {
  const app = await till(t)
  await ask(app, '"a";v=1')
  const call = { key: '"a";v=2', owner: ownerOf('ann') }
  t.match(await resumed(app, { secrets: [], call }), { call: 'done' })
})

// Quadratic work on any of these would outlast the test's time limit.
t.test('refuses long malformed parameters in linear time', async t => {
  const app = await till(t)
  const runs = [
    ['', ';v'],
    [';', ' '],
    [';', 'v'],
    [';v=', '1'],
    [';v=', 'a'],
    [';v="', 'a'],
    [';v=:', 'AA'],
    [';v=%"', 'a']
  ]
  for (const [start, unit] of runs) {
    const key = `"a"${start}${unit.repeat(450_000)},`
    refused(t, await askToResume(app, { secrets: [], call: { key } }), 485, /1 to 255/)
  }
})
