import { HTTP_STATUS, type AshErrorCode } from '../core/errors.js'
import { EXTENSION_STATUS, type AshExtensionCode } from '../plugin/errors/codes.js'
import type { Policy } from '../plugin/routes/policy.js'
import type { Dialect } from './dialect.js'
import { HINT_SCHEMAS } from './hints.js'

const MEANINGS: Record<AshErrorCode, string> = {
  ASH_CTX_NOT_FOUND: 'The context is unknown.',
  ASH_CTX_EXPIRED: 'The context has expired.',
  ASH_CTX_ALREADY_USED: 'The context has been used.',
  ASH_PROOF_INVALID: 'The proof does not match the request.',
  ASH_BINDING_MISMATCH: 'The context is for another target or subject.',
  ASH_SCOPE_MISMATCH: "The signed scope is not the route's.",
  ASH_CHAIN_BROKEN: 'The request is not the next step of a flow.',
  ASH_SCOPED_FIELD_MISSING: 'A signed field is missing.',
  ASH_TIMESTAMP_INVALID: 'The timestamp is malformed or not fresh.',
  ASH_PROOF_MISSING: 'A required header is missing.',
  ASH_CANONICALIZATION_ERROR: 'The body has no canonical form.',
  ASH_VALIDATION_ERROR: 'A header or the target is malformed.',
  ASH_MODE_VIOLATION: 'Strict mode refuses the request.',
  ASH_UNSUPPORTED_CONTENT_TYPE: 'The body cannot be checked.',
  ASH_INTERNAL_ERROR: 'The request could not be checked.'
}

const EXTENSION_MEANINGS: Record<AshExtensionCode, string> = {
  ASH_CALL_IN_PROGRESS:
    'The call with this Idempotency-Key is still running, or its outcome is unknown.',
  ASH_ANSWER_NOT_KEPT: 'The call with this Idempotency-Key succeeded, but its answer was not kept.',
  ASH_BODY_TOO_LARGE: 'The body is too large to be held and checked.',
  ASH_IDEMPOTENCY_KEY_REUSED: 'The Idempotency-Key was used for another request.'
}

function tableRow(status: number, code: string, meaning: string): string {
  return `| ${status} | \`${code}\` | ${meaning} |`
}

const standardRows = (Object.keys(MEANINGS) as AshErrorCode[]).map(code =>
  tableRow(HTTP_STATUS[code], code, MEANINGS[code])
)
const extensionRows = (Object.keys(EXTENSION_MEANINGS) as AshExtensionCode[]).map(code =>
  tableRow(EXTENSION_STATUS[code], code, `${EXTENSION_MEANINGS[code]} An extension.`)
)

/** A Markdown table of every refusal. The document has it once, at the context route. */
export const REFUSAL_TABLE = [
  '| Status | Code | Meaning |',
  '|---|---|---|',
  ...standardRows,
  ...extensionRows
].join('\n')

// No field of the body is required, because the same response entry also stands for the errors
// that the app has not listed.
const REFUSAL_SCHEMA = {
  title: 'AshRefusal',
  type: 'object',
  properties: {
    code: {
      type: 'string',
      description: 'In a refusal by ASH, the same as the x-ash-error header.'
    },
    http_status: { type: 'integer' },
    message: { type: 'string' },
    reason: { type: 'string', description: 'Which cause it was, where a code has several.' },
    last: { type: 'string', description: "In a 474: the route of the flow's newest step." },
    pending: { type: 'boolean', description: 'In a 474: a further step is running or in doubt.' },
    routes: { type: 'string', description: "The tag of the server's route table." },
    ...HINT_SCHEMAS
  }
}

const REFUSAL_DESCRIPTION =
  'ASH refuses with 413, 415, 450 to 486 or 500, the header `x-ash-error` and this body.'
const IDEMPOTENT_REFUSAL_DESCRIPTION =
  `${REFUSAL_DESCRIPTION} ` +
  'For an `Idempotency-Key` that it knows, it may also give 409 (not settled yet; see ' +
  '`Retry-After`), 410 (succeeded, but the answer was not kept) or 422 (used for another request).'
const CONTEXT_REFUSAL_DESCRIPTION =
  'ASH refuses a malformed request with 485 and a wrong proof in `void` with 460, and gives 500 ' +
  'if it cannot issue a context. Each has the header `x-ash-error` and this body.'

/** The entry for ASH's refusals among an operation's responses. */
interface RefusalEntry {
  description: string
  /** The status that stands for all refusals where `default` is the app's. */
  usualStatus: number
}

/** Returns the app's responses, with an entry for ASH's refusals that replaces none of them. */
export function withRefusals(
  appResponses: object | undefined,
  { idempotent }: Policy,
  dialect: Dialect
): object {
  // @fastify/swagger lists a 200 for a route with no responses, but not once it has our entry.
  const responses = appResponses ?? { 200: { description: 'Default Response', type: 'null' } }
  const description = idempotent ? IDEMPOTENT_REFUSAL_DESCRIPTION : REFUSAL_DESCRIPTION
  return withEntry(responses, { description, usualStatus: HTTP_STATUS.ASH_PROOF_INVALID }, dialect)
}

/** Returns the context route's responses, with an entry for its own refusals. */
export function withContextRefusals(responses: object, dialect: Dialect): object {
  const usualStatus = HTTP_STATUS.ASH_VALIDATION_ERROR
  return withEntry(responses, { description: CONTEXT_REFUSAL_DESCRIPTION, usualStatus }, dialect)
}

function withEntry(
  responses: object,
  { description, usualStatus }: RefusalEntry,
  dialect: Dialect
): object {
  // A refusal is JSON whatever the route produces, which Swagger 2 cannot say.
  const entry =
    dialect === 'swagger-2'
      ? { ...REFUSAL_SCHEMA, 'x-response-description': description }
      : { description, content: { 'application/json': { schema: REFUSAL_SCHEMA } } }

  // If the app has a `default` of its own, one status stands for all refusals. The range 4XX would
  // hide that `default` from the app's own 404, and Swagger 2 has no ranges.
  const status = 'default' in responses ? usualStatus : 'default'
  return { [status]: entry, ...responses }
}
