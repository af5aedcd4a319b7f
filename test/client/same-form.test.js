// The same FormData is the same request, though fetch gives it a new boundary each time.
import multipart from '@fastify/multipart'
import t from 'tap'
import { build, guarded } from '../support/app.js'
import { clientOf, deliver } from '../support/books.js'

const headers = { 'idempotency-key': 'k' }

async function open(t) {
  const app = await build(t, { subject: () => 'ann' })
  await app.register(multipart)
  app.post('/file', guarded({ idempotent: true }), async request => {
    const parts = []
    for await (const part of request.parts()) {
      parts.push(part.file ? (await part.toBuffer()).toString('latin1') : part.value)
    }
    return parts
  })
  const sent = []
  const api = clientOf(request => {
    if (!request.isAsk) sent.push([request.headers['content-type'], Buffer.from(request.body)])
    return deliver(app, request)
  })
  return { api, sent }
}

function formOf(content) {
  const form = new FormData()
  form.append('note', 'é\r\n--')
  form.append('file', new Blob([Buffer.from(content, 'latin1')]), 'a.bin')
  return form
}

const WAYS = {
  'as the body': (api, body) => api.fetch('/file', { method: 'POST', body, headers }),
  'in a Request': (api, body) =>
    api.fetch(new Request('http://shop.test/file', { method: 'POST', body, headers }))
}

for (const [name, send] of Object.entries(WAYS)) {
  t.test(`a FormData ${name} gets the first answer, and another form 422`, async t => {
    const { api } = await open(t)
    const content = '\0\xff\r\n--\r\na'
    await send(api, formOf(content))
    const again = await send(api, formOf(content))
    t.equal(again.headers.get('idempotent-replayed'), 'true')
    t.strictSame(await again.json(), ['é\r\n--', content])
    t.equal((await send(api, formOf('other'))).status, 422)
  })
}

t.test('a file that holds an earlier form arrives whole, and can be repeated', async t => {
  const { api, sent } = await open(t)
  await api.fetch('/file', { method: 'POST', body: formOf('a') })
  const content = `\r\n${sent[0][1].toString('latin1')}`
  await WAYS['as the body'](api, formOf(content))
  const again = await WAYS['as the body'](api, formOf(content))
  t.equal(again.headers.get('idempotent-replayed'), 'true')
  t.equal((await again.json())[1], content)
})

t.test('a form that the caller has written or labelled goes out unchanged', async t => {
  const { api, sent } = await open(t)
  const type = 'multipart/form-data; boundary=own'
  const text = '--own\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--own--\r\n'
  const init = { method: 'POST', headers: { 'content-type': type } }
  await api.fetch(new Request('http://shop.test/file', { ...init, body: text }))
  t.strictSame(sent[0], [type, Buffer.from(text)])

  for (const label of [type, 'multipart/mixed']) {
    await api.fetch('/file', { ...init, headers: { 'content-type': label }, body: formOf('a') })
    t.match(sent.at(-1).map(String), [label, /^-+formdata-undici/])
  }
})
