import { HTTP_STATUS, type AshErrorCode } from '../core/errors.js'
import { EXTENSION_STATUS, type AshExtensionCode } from '../plugin/errors/codes.js'
import type { Policy } from '../plugin/routes/policy.js'
import { HINTS } from './hints.js'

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

const EXTENSIONS: Record<AshExtensionCode, string> = {
  ASH_CALL_IN_PROGRESS:
    'The call with this Idempotency-Key is still running, or its outcome is unknown.',
  ASH_ANSWER_NOT_KEPT: 'The call with this Idempotency-Key succeeded, but its answer was not kept.',
  ASH_BODY_TOO_LARGE: 'The body is too large to be held and checked.',
  ASH_IDEMPOTENCY_KEY_REUSED: 'The Idempotency-Key was used for another request.'
}

/** Markdown. The document has it once, at the context route. */
export const REFUSAL_TABLE = [
  '| Status | Code | Meaning |',
  '|---|---|---|',
  ...(Object.keys(MEANINGS) as AshErrorCode[]).map(
    code => `| ${HTTP_STATUS[code]} | \`${code}\` | ${MEANINGS[code]} |`
  ),
  ...(Object.keys(EXTENSIONS) as AshExtensionCode[]).map(
    code => `| ${EXTENSION_STATUS[code]} | \`${code}\` | ${EXTENSIONS[code]} An extension. |`
  )
].join('\n')

// No field is required, as the same entry stands for the errors that the app has not listed.
const BODY = {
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
    routes: { type: 'string', description: "The tag of the server's route table." },
    ...HINTS
  }
}

const REFUSED =
  'ASH refuses with 413, 415, 450 to 486 or 500, the header `x-ash-error` and this body.'
const REPEATED =
  ' For an `Idempotency-Key` that it knows, it may also give 409 (not settled yet; see `Retry-After`), ' +
  '410 (succeeded, but the answer was not kept) or 422 (used for another request).'

/** The app's responses, and an entry for ASH's refusals that takes the place of none of them. */
export function withRefusals(
  own: object | undefined,
  { idempotent }: Policy,
  isOpenApi3: boolean
): object {
  const responses = own ?? { 200: { description: 'Default Response', type: 'null' } }
  const description = idempotent ? REFUSED + REPEATED : REFUSED
  // A refusal is JSON whatever the route produces, which Swagger 2 cannot say.
  const entry = isOpenApi3
    ? { description, content: { 'application/json': { schema: BODY } } }
    : { ...BODY, 'x-response-description': description }
  // 4XX would hide the app's default from its own 404, and Swagger 2 has no ranges. So one status stands for all.
  const status = 'default' in responses ? HTTP_STATUS.ASH_PROOF_INVALID : 'default'
  return { [status]: entry, ...responses }
}
