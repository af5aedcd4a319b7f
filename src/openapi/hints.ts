const names = { type: 'array', items: { type: 'string' } }
const flag = { type: 'boolean' }

/** The schemas of the hints, which contexts and refusals both carry. */
export const HINT_SCHEMAS = {
  scope: names,
  chain: { type: 'string', enum: ['start', 'continue'] },
  body: { type: 'string', enum: ['bytes'] },
  headers: names,
  idempotent: flag,
  once: flag,
  recover: flag
}
