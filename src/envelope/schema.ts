import Type, { type Static } from 'typebox'

const text = Type.String({ minLength: 1 })

/**
 * The TypeBox schema of an envelope as it is sent, for a route's `schema.body`.
 *
 * @example
 * const options = { schema: { body: EnvelopeSchema }, config: { envelope: true } }
 * fastify.post('/verify', options, async request => request.envelope.claims)
 */
export const EnvelopeSchema = Type.Object({
  /** The version of the format, which picks the hash algorithm. Only `v0` is known. */
  version: text,
  /** The sender's id for this request. Make it random for each one. */
  requestId: text,
  /** The relying party, which sends the request. */
  rp: Type.Object({
    /** Who the relying party is. */
    id: text,
    /** The verifier that the envelope is for. Any other verifier denies it. */
    audience: text
  }),
  /** What the request is for, such as `age_gate`. */
  purpose: text,
  /** The claims that the request is about. Each may be any JSON, and their order counts. */
  claims: Type.Array(Type.Unknown()),
  /** A reference to the policy under which the request is made. */
  policyRef: text,
  /** What ties the envelope to a single use. `sealEnvelope` fills it in. */
  binding: Type.Object({
    /** A random value, which a verifier accepts once. */
    nonce: text,
    /** When the envelope expires, as an RFC 3339 date and time with an offset. */
    expiresAt: text,
    /** The hash of the other nine fields, in base64url. */
    requestHash: text
  })
})

/** An envelope as it is sent: a request that is bound to one audience, nonce and expiry. */
export type Envelope = Static<typeof EnvelopeSchema>

/** The nine fields of an envelope that its hash covers, which are all but the hash itself. */
export type EnvelopeFields = Omit<Envelope, 'binding'> & {
  /** The envelope's nonce and expiry. */
  binding: Omit<Envelope['binding'], 'requestHash'>
}
