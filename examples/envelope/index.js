// One route with both checks. The envelope says for whom; ASH stops a change that was hashed again.
import Fastify from 'fastify'
import ash from 'fastify-ash'
import { createClient } from 'fastify-ash/client'
import { envelope, EnvelopeSchema, requestHash, sealEnvelope } from 'fastify-ash/envelope'

const fastify = Fastify()
await fastify.register(ash)
await fastify.register(envelope, { audience: 'verifier.example' })
fastify.post(
  '/verify',
  { schema: { body: EnvelopeSchema }, config: { ash: true, envelope: true } },
  async request => request.envelope
)
const baseUrl = await fastify.listen({ host: '127.0.0.1', port: 0 })

const seal = audience =>
  sealEnvelope({
    version: 'v0',
    requestId: crypto.randomUUID(),
    rp: { id: 'shop.example', audience },
    purpose: 'age_gate',
    claims: [{ type: 'predicate', name: 'age_gte', value: 18 }],
    policyRef: 'policy-1'
  })

function changeAndRehash(url, init) {
  if (!url.endsWith('/verify')) return fetch(url, init)
  const changed = JSON.parse(init.body)
  changed.claims[0].value = 16
  changed.binding.requestHash = requestHash(changed)
  return fetch(url, { ...init, body: JSON.stringify(changed) })
}

async function send(label, json, options) {
  const response = await createClient({ baseUrl, ...options }).fetch('/verify', {
    method: 'POST',
    json
  })
  console.log(
    `${label.padEnd(28)} ${response.status} ${(await response.json()).code ?? ''}`.trimEnd()
  )
}

const honest = seal('verifier.example')
await send('honest', honest)
await send('replayed under a new proof', honest)
await send('meant for another verifier', seal('other.example'))
await send('changed and hashed again', seal('verifier.example'), { fetch: changeAndRehash })
await fastify.close()
