// What the context route answers. Every object may have further fields, which a later release adds.
import { MAX_BATCH } from '../core/wire.js'
import {
  objectOrArray,
  objectOrNull,
  type ArraySchema,
  type Dialect,
  type ObjectSchema
} from './dialect.js'
import { digest, text } from './fields.js'
import { HINT_SCHEMAS } from './hints.js'

const SECONDS = { type: 'integer', description: 'Unix seconds.' }
const TEXTS = { type: 'array', items: { type: 'string' } }

/** The fields that a context and a book share. */
const ISSUED = {
  nonce: text('The signing key. Never send it back.'),
  issued_at: SECONDS,
  expires_at: SECONDS,
  owner: text(
    'An extension: a tag of the subject. An idempotency key must not be tried again under another.'
  )
}

const CONTEXT: ObjectSchema = {
  description: 'A context, which serves one request.',
  type: 'object',
  required: ['context_id', 'nonce', 'binding', 'issued_at', 'expires_at'],
  properties: {
    context_id: text('Send it as x-ash-context-id.'),
    binding: text('METHOD|PATH|QUERY'),
    ...ISSUED,
    ...HINT_SCHEMAS
  }
}

const BATCH: ArraySchema = {
  description: 'A context for each target of a batch, in the same order.',
  type: 'array',
  items: CONTEXT,
  maxItems: MAX_BATCH
}

const ROUTE_TABLE: ObjectSchema = {
  description: "The routes' hints. It is left out if the request has named its tag.",
  type: 'object',
  required: ['tag', 'prefix', 'rules', 'shapes', 'entries', 'policies'],
  properties: {
    tag: text('Send it as routes when you ask for the next book.'),
    prefix: text('What a proxy strips from a path.'),
    rules: {
      description: 'The options of the router that decide which route a path matches.',
      type: 'object',
      additionalProperties: true
    },
    shapes: TEXTS,
    entries: { type: 'string' },
    policies: TEXTS
  }
}

const BOOK: ObjectSchema = {
  description: 'An extension: a book of contexts, which serve any target.',
  type: 'object',
  required: ['book_id', 'nonce', 'size', 'issued_at', 'expires_at'],
  properties: {
    book_id: text("The start of the id of each of the book's contexts."),
    size: { type: 'integer', description: 'How many contexts the book has.' },
    ...ISSUED,
    routes: ROUTE_TABLE
  }
}

const VOIDED = {
  description: 'An extension: what had become of the context in void.',
  type: 'string',
  enum: ['unused', 'used', 'unknown']
}

const FLOW_STANDING: ObjectSchema = {
  description: 'The newest step that has succeeded, or null if the asker has no live flow.',
  type: 'object',
  required: ['id', 'link', 'step', 'last', 'pending'],
  properties: {
    id: { type: 'string' },
    link: digest('Send it as x-ash-chain-hash with the next step.'),
    step: { type: 'integer' },
    last: text("That step's route."),
    pending: { type: 'boolean', description: 'A further step is running or in doubt.' }
  }
}

export function answerSchema(dialect: Dialect): object {
  const resumed = {
    description: 'An extension: how the flow and the call in resume stand.',
    type: 'object',
    properties: {
      flow: objectOrNull(FLOW_STANDING, dialect),
      call: { type: 'string', enum: ['held', 'done', 'free', 'foreign'] }
    }
  }
  const context = { ...CONTEXT, properties: { ...CONTEXT.properties, voided: VOIDED, resumed } }
  return {
    description: 'A context, a book, or an array of contexts for a batch.',
    ...objectOrArray([context, BOOK], BATCH, dialect)
  }
}
