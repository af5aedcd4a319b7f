// Format 1, as docs/deployment.md gives it. What a released server stored must keep opening, so never edit these values.
import t from 'tap'
import { memoryStore } from 'fastify-ash'
import { envelope, requestHash } from 'fastify-ash/envelope'
import { hashback } from 'fastify-ash/hashback'
import { build, freezeClock, guarded, refused } from '../support/app.js'
import { hmac, sha256, sign } from '../support/plain.js'

const fingerprint = text => Buffer.from(sha256(text), 'hex').toString('base64url').slice(0, 22)

t.test('opens the entries of format 1', async t => {
  freezeClock(t, 1_700_000_000_000)
  const context = { context_id: 'ash_1', nonce: 'ab'.repeat(32), binding: 'POST|/pay/7|a=1', issued_at: 1_700_000_000 }
  const [previous, flow, ann] = ['cd'.repeat(32), `flow_${'0'.repeat(32)}`, fingerprint('"ann"')]
  const pins = `${fingerprint('POST|/pay/7|a=1\n/pay/7?a=1')}|${fingerprint('["POST|/pay/7|a=1",["","pay","7"],[["a","1"]],{"id":"7"},{"a":"1"}]')}`
  const entries = {
    'ctx:ash_1': `1|1700000300000|${hmac(context.nonce, 'ash_1|POST|/pay/7|a=1')}|${pins}|${ann}`,
    [`link:${sha256(previous)}`]: `1|${flow}|2|${ann}|POST /shipping`,
    [`token:${sha256('bearer')}`]: '1|3c14e547-6012-499f-8e32-8c501d3450fc|1700000000|1700003600|api.example|ann',
    [`nonce:${sha256('["verifier.example","n"]')}`]: '1'
  }
  for (const url of ['/pay/7?a=1', '/pay/%37?a=1']) {
    const store = memoryStore()
    for (const [key, value] of Object.entries(entries)) store.add(key, value, 60_000)
    const app = await build(t, { store, subject: request => request.hashback.caller }, { trustProxy: true })
    await app.register(hashback, { store, hosts: ['api.example'], callers: () => 'ann' }).register(envelope, { store, audience: 'verifier.example' })
    app.post('/pay/:id', { config: { ...guarded({ chain: true }).config, hashback: true } }, app.echo).post('/verify', { config: { envelope: true } }, app.echo)

    const headers = { ...sign(context, '{}', { previous }), authorization: 'Bearer bearer', 'x-forwarded-proto': 'https' }
    t.strictSame((await app.inject({ method: 'POST', url, headers })).json().ash.chain, { id: flow, step: 3, previous: 'POST /shipping' })
    t.strictSame([store.get('ctx:ash_1'), store.get(`link:${sha256(previous)}`)], ['', '1|claimed|ash_1'])

    const payload = { version: 'v0', requestId: 'r', rp: { id: 'i', audience: 'verifier.example' }, purpose: 'p', claims: [], policyRef: 'p', binding: { nonce: 'n', expiresAt: '2023-11-14T22:14:00Z' } }
    payload.binding.requestHash = requestHash(payload)
    refused(t, await app.inject({ method: 'POST', url: '/verify', payload }), 409)
  }
})
