import t from 'tap'
import { signRequest } from 'fastify-ash/client'
import { secretOf } from '../support/plain-book.js'
import { hmac, sha256 } from '../support/plain.js'
import { bodyOf, serverFor, vectors } from './vectors.js'

const { requests, flow, voiding, resuming } = vectors

async function takeSteps(t, steps) {
  const app = await serverFor(t, flow.steps)
  for (const step of steps) {
    t.strictSame(await app.plant(step), step.context)
    const response = await app.send(step)
    t.has(response, { statusCode: 200, headers: step.answer_headers }, step.name)
    t.equal(response.headers['x-ash-link'] ?? sha256(step.proof), step.link_after)
  }
  return app
}

t.test('the intermediate values of each request lead to its proof', async t => {
  for (const vector of [...requests.cases, ...flow.steps]) {
    const { context, header_lines: lines, also_accepted: other } = vector
    const secret = secretOf(context)
    const hashes = [vector.body_hash, vector.scope_hash, vector.chain_hash, vector.headers_hash]
    const expected = {
      secret,
      body_hash: sha256(vector.covered ?? bodyOf(vector)),
      message: [vector.timestamp, context.binding, ...hashes].slice(0, vector.fields).join('|'),
      proof: hmac(secret, vector.message),
      ...(lines && { headers_hash: sha256(lines.join('\n')) }),
      ...(other && { also_accepted: { proof: hmac(secret, other.message) } })
    }
    t.has(vector, expected, vector.name)
  }
})

t.test('signRequest gives the headers of each request', async t => {
  for (const vector of [...requests.cases, ...flow.steps]) {
    const previous = flow.steps.find(step => step.link_after === vector.chain_hash)
    const signed = signRequest(vector.context, {
      body: bodyOf(vector),
      headers: vector.headers,
      timestamp: Number(vector.timestamp),
      previousProof: previous?.proof
    })
    t.strictSame(signed.headers, { ...vector.headers, ...vector.ash_headers }, vector.name)
  }
})

for (const vector of requests.cases) {
  for (const { fields, proof } of [vector, vector.also_accepted].filter(Boolean)) {
    t.test(`the server takes "${vector.name}" with ${fields} fields`, async t => {
      const app = await serverFor(t, [vector])
      t.strictSame(await app.plant(vector), vector.context)
      t.equal((await app.send(vector, sha256('wrong'))).statusCode, 460)
      t.strictSame((await app.send(vector, proof)).json(), { ran: true })
    })
  }
}

for (const [at, step] of flow.steps.entries()) {
  if (step.also_accepted === undefined) continue
  t.test(`the server takes "${step.name}" in its other spelling`, async t => {
    const app = await takeSteps(t, flow.steps.slice(0, at))
    await app.plant(step)
    t.equal((await app.send(step, step.also_accepted.proof)).statusCode, 200)
  })
}

t.test('the server voids the contexts of the vectors', async t => {
  const app = await takeSteps(t, flow.steps)
  for (const { context, secret, request, voided } of voiding.cases) {
    const { method, path } = request
    if (voided === 'unused') await app.plant({ context, secret, method, target: path })
    t.equal(request.void.proof, hmac(secret, 'void'))
    t.has((await app.ask(request)).json(), { voided })
    t.has((await app.ask(request)).json(), { voided: 'used' }, 'a voided context counts as used')
  }
})

t.test('the server answers the questions that resume the flow', async t => {
  const app = await takeSteps(t, flow.steps)
  for (const { name, request, resumed } of resuming.questions) {
    t.strictSame((await app.ask(request)).json().resumed, resumed, name)
  }

  const [opener] = flow.steps
  t.has(resuming, {
    secret: opener.secret,
    flow_secret: hmac(opener.secret, 'flow'),
    flow_id: `flow_${sha256(resuming.flow_secret).slice(0, 32)}`,
    key: sha256(`key|${resuming.seed}`).slice(0, 32)
  })
  t.equal(opener.headers['idempotency-key'], resuming.key)
})
