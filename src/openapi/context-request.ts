// What the context route is asked. Every object may have further fields, as the route ignores them.
import { MAX_FLOW_SECRETS } from '../core/extensions/resume.js'
import { MAX_BATCH } from '../core/wire.js'
import { objectOrArray, type ArraySchema, type Dialect, type ObjectSchema } from './dialect.js'
import { digest, lenient, text } from './fields.js'

const VERSION = lenient("An extension: the request's Accept-Version, as a string.")

const TARGET: ObjectSchema = {
  description: 'The request that a context is wanted for.',
  type: 'object',
  required: ['method', 'path'],
  properties: {
    method: text('The method of the request to sign.'),
    path: text('Its path and query, as they will be sent.'),
    version: VERSION
  }
}

const BATCH: ArraySchema = {
  description: 'Several targets, each of which gets a context.',
  type: 'array',
  items: TARGET,
  maxItems: MAX_BATCH
}

const VOIDING: ObjectSchema = {
  description: 'An extension: an earlier context of the same call, which must not be usable again.',
  type: 'object',
  required: ['context_id', 'binding', 'proof'],
  properties: {
    context_id: { type: 'string' },
    binding: { type: 'string' },
    proof: digest("Shows that the caller has that context's nonce.")
  }
}

const RESUME_QUESTION: ObjectSchema = {
  description: 'An extension: asks where a flow stands.',
  type: 'object',
  required: ['secrets'],
  properties: {
    secrets: {
      type: 'array',
      items: digest('A secret that the flow may have.'),
      maxItems: MAX_FLOW_SECRETS
    },
    link: digest('The link that the client stands on.'),
    seed: digest('What the key of the opening call was made of.'),
    call: {
      description: 'A call that the client may repeat.',
      type: 'object',
      required: ['key'],
      properties: { key: { type: 'string' }, owner: { type: 'string' } }
    }
  }
}

/** The fields that our extensions add to a target that is not in a batch. */
const EXTRAS = {
  version: VERSION,
  book: lenient('An extension: true asks for a book, though the answer may be a single context.'),
  routes: lenient(
    'An extension: a string, the tag of the route table that the client has, ' +
      'so that a book can come without it.'
  ),
  void: VOIDING,
  resume: RESUME_QUESTION
}

export function requestSchema(dialect: Dialect): object {
  const target = { ...TARGET, properties: { ...TARGET.properties, ...EXTRAS } }
  return {
    ...objectOrArray([target], BATCH, dialect),
    // Without an example, Swagger UI would fill in every extension.
    example: { method: 'POST', path: '/transfer' }
  }
}

/**
 * The route takes our fields out of a body before the app's own schema judges it, so the document
 * must allow them even where that schema would not. A `$ref` is not followed.
 */
export function withExtras(appSchema: { properties?: object }): object {
  if (appSchema.properties === undefined) return appSchema
  return { ...appSchema, properties: { ...appSchema.properties, ...EXTRAS } }
}
