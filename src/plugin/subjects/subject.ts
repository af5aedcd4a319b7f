// The subject is the user who sends a request, as the app's `subject` function names them.
import type { FastifyRequest } from 'fastify'
import { AshError } from '../../core/errors.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import { isClientError } from '../../lib/status.js'
import { AppRejection, ReasonedError } from '../errors/codes.js'
import { fingerprint } from '../fingerprint.js'
import type { Settings } from '../settings.js'

const ORDER_ADVICE =
  'Authentication must run before the subject is read: use an onRequest hook, or ' +
  '"await fastify.register(ash)" before declaring routes that authenticate in a preHandler. ' +
  'The context route needs the same hook, through the contextRoute option.'

const CHANGE_ADVICE =
  'If the user has just signed in or out, get a new context. If not, check the server. ' +
  ORDER_ADVICE

/** Gives `undefined` for a guest, and where the plugin has no `subject` option. */
export function subjectOf(
  request: FastifyRequest,
  { subject }: Settings
): MaybePromise<string | undefined> {
  if (subject === undefined) return undefined
  const answer = attempt(() => subject(request), rethrowAsRefusal)
  return andThen(answer, readSubject)
}

export function subjectFingerprint(subject: string | undefined): string {
  // Quoting keeps lone surrogates apart, which UTF-8 would not.
  return subject ? fingerprint(JSON.stringify(subject)) : ''
}

/** `owner` is the fingerprint of the subject that the request's context was issued to. */
export function checkSubject(owner: string, subject: string | undefined): void {
  const sender = subjectFingerprint(subject)
  if (sender === owner) return
  throw new ReasonedError('ASH_BINDING_MISMATCH', 'subject', describeMismatch(owner, sender))
}

export function noSubjectYet(): AshError {
  return new AshError('ASH_INTERNAL_ERROR', `The request has no subject yet. ${ORDER_ADVICE}`)
}

function rethrowAsRefusal(cause: unknown): never {
  // Fastify reads either name, and NestJS's exceptions have only `status`.
  const { status, statusCode = status } = Object(cause) as { status: number; statusCode?: number }
  if (isClientError(statusCode)) throw new AppRejection('', { cause })
  throw new AshError('ASH_INTERNAL_ERROR', `The subject function threw. ${ORDER_ADVICE}`, { cause })
}

function readSubject(value: unknown): string | undefined {
  if (value === undefined || value === null || value === '') return undefined
  if (typeof value === 'string') return value
  throw new AshError(
    'ASH_INTERNAL_ERROR',
    'The subject function must return a string or undefined.'
  )
}

function describeMismatch(owner: string, sender: string): string {
  if (sender === '') {
    return `The context belongs to a subject, but this request has none. ${CHANGE_ADVICE}`
  }
  if (owner === '') {
    return `The context was issued to no subject, but this request has one. ${CHANGE_ADVICE}`
  }
  return 'The context belongs to another subject.'
}
