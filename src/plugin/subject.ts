import type { FastifyRequest } from 'fastify'
import { AshError } from '../core/errors.js'
import { andThen, attempt, type MaybePromise } from '../store/contract.js'
import { fingerprint } from './records.js'
import type { Settings } from './settings.js'

export const ORDER_ADVICE = 'Authentication must run before the subject is read: use an onRequest hook, or ' +
  '"await fastify.register(ash)" before declaring routes that authenticate in a preHandler. ' +
  'The context route needs the same hook, through the contextRoute option.'

/** The app's own 4xx from the `subject` function, such as a failed `jwtVerify`. It goes to the app's error handler. */
export class AppRejection extends Error {}

export function subjectOf (request: FastifyRequest, { subject }: Settings): MaybePromise<string | undefined> {
  if (subject === undefined) return undefined
  const answer = attempt(() => subject(request), cause => {
    const { statusCode } = Object(cause) as { statusCode: number }
    if (statusCode >= 400 && statusCode < 500) throw new AppRejection('', { cause })
    throw new AshError('ASH_INTERNAL_ERROR', `The subject function threw. ${ORDER_ADVICE}`, { cause })
  })
  return andThen(answer, (value: unknown) => {
    if (value === undefined || value === null || value === '') return undefined
    if (typeof value !== 'string') throw new AshError('ASH_INTERNAL_ERROR', 'The subject function must return a string or undefined.')
    return value
  })
}

export function subjectFingerprint (subject: string | undefined): string {
  // Quoting keeps lone surrogates apart, which UTF-8 would not.
  return subject ? fingerprint(JSON.stringify(subject)) : ''
}

export function checkSubject (issuedTo: string, sentBy: string): void {
  if (issuedTo === sentBy) return
  const cause = sentBy === ''
    ? `The context belongs to a subject, but this request has none. ${ORDER_ADVICE}`
    : issuedTo === '' ? `The context was issued to no subject, but this request has one. ${ORDER_ADVICE}` : 'The context belongs to another subject.'
  throw new AshError('ASH_BINDING_MISMATCH', cause)
}
