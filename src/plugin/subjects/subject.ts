import type { FastifyRequest } from 'fastify'
import { AshError } from '../../core/errors.js'
import { andThen, attempt, type MaybePromise } from '../../lib/maybe-promise.js'
import { fingerprint } from '../fingerprint.js'
import { AppRejection, ReasonedError } from '../errors/codes.js'
import type { GuardedRoute } from '../routes/index.js'
import type { Settings } from '../settings.js'

export const ORDER_ADVICE =
  'Authentication must run before the subject is read: use an onRequest hook, or ' +
  '"await fastify.register(ash)" before declaring routes that authenticate in a preHandler. ' +
  'The context route needs the same hook, through the contextRoute option.'

// The subject function may be dear, so after a route's first guests only some are looked at twice.
const GUEST_SAMPLE = 32

export function subjectOf(
  request: FastifyRequest,
  { subject }: Settings
): MaybePromise<string | undefined> {
  if (subject === undefined) return undefined
  const answer = attempt(
    () => subject(request),
    cause => {
      // Fastify reads either name, and NestJS's exceptions have only the second.
      const { status, statusCode = status } = Object(cause) as {
        status: number
        statusCode?: number
      }
      if (statusCode >= 400 && statusCode < 500) throw new AppRejection('', { cause })
      throw new AshError('ASH_INTERNAL_ERROR', `The subject function threw. ${ORDER_ADVICE}`, {
        cause
      })
    }
  )
  return andThen(answer, (value: unknown) => {
    if (value === undefined || value === null || value === '') return undefined
    if (typeof value !== 'string')
      throw new AshError(
        'ASH_INTERNAL_ERROR',
        'The subject function must return a string or undefined.'
      )
    return value
  })
}

export function subjectFingerprint(subject: string | undefined): string {
  // Quoting keeps lone surrogates apart, which UTF-8 would not.
  return subject ? fingerprint(JSON.stringify(subject)) : ''
}

export function checkSubject(issuedTo: string, sentBy: string): void {
  if (issuedTo === sentBy) return
  const cause =
    sentBy === ''
      ? `The context belongs to a subject, but this request has none. ${ORDER_ADVICE}`
      : issuedTo === ''
        ? `The context was issued to no subject, but this request has one. ${ORDER_ADVICE}`
        : 'The context belongs to another subject.'
  throw new ReasonedError('ASH_BINDING_MISMATCH', 'subject', cause)
}

/** Asks again, once a guest has been answered. A user who has turned up by now was signed in too late to be told from others. */
export function watchForLateSubject(
  request: FastifyRequest,
  route: GuardedRoute,
  settings: Settings
): void {
  if (
    route.guests === undefined ||
    (++route.guests > GUEST_SAMPLE && route.guests % GUEST_SAMPLE !== 0)
  )
    return
  void andThen(
    attempt(
      () => subjectOf(request, settings),
      () => undefined
    ),
    subject => {
      if (subject === undefined || route.guests === undefined) return
      route.guests = undefined
      request.log.warn(
        `fastify-ash: ${request.method} ${route.url} learns its user only after the request is checked, as with a NestJS guard, so every user ` +
          "counts as a guest and can continue another's flow. Authenticate inside the subject function. If this route is where users sign in, all is well."
      )
    }
  )
}
