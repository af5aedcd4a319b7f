import Type, { type Static } from 'typebox'

const text = Type.String({ minLength: 1 })

/** An envelope as it is sent, for a route's `schema.body`. */
export const EnvelopeSchema = Type.Object({
  version: text,
  requestId: text,
  rp: Type.Object({ id: text, audience: text }),
  purpose: text,
  claims: Type.Array(Type.Unknown()),
  policyRef: text,
  binding: Type.Object({ nonce: text, expiresAt: text, requestHash: text })
})

export type Envelope = Static<typeof EnvelopeSchema>

/** The nine fields that the hash covers. */
export type EnvelopeFields = Omit<Envelope, 'binding'> & {
  binding: Omit<Envelope['binding'], 'requestHash'>
}
