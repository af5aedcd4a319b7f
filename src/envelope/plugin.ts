import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify'
import fp from 'fastify-plugin'
import { checkPluginOptions } from '../guard/plugin-options.js'
import {
  BodyTap,
  encodingProblem,
  isCompressed,
  isUnknownMediaType,
  jsonProblem
} from '../guard/body-tap.js'
import { watchBypasses } from '../guard/bypass.js'
import { publishAccepted } from '../guard/events.js'
import { addLastHook } from '../guard/last-hook.js'
import { checkSwitches, guardReach, handedOnUnchecked, isSwitchedOn } from '../guard/reach.js'
import { beginRefusal, sendRefusal, takeOverError } from '../guard/refusal.js'
import { openStore, storeRule, type StoreOption } from '../guard/store-option.js'
import { malformed, toEnvelopeError } from './errors.js'
import type { EnvelopeFields } from './schema.js'
import { RULES, Verifier, type Checked, type VerifierOptions } from './verifier.js'

export interface EnvelopeOptions extends Omit<VerifierOptions, 'store'> {
  store?: StoreOption
}

declare module 'fastify' {
  interface FastifyRequest {
    /** The hashed fields, in NFC, on routes that have `config.envelope`. It is `null` on others. */
    readonly envelope: EnvelopeFields
  }
  interface FastifyContextConfig {
    envelope?: boolean
  }
}

const OWNER = 'fastify-ash/envelope'

function refuse(thrown: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const error = toEnvelopeError(thrown)
  beginRefusal('envelope', error, request, reply)
  sendRefusal(error, reply)
}

async function register(fastify: FastifyInstance, options: EnvelopeOptions): Promise<void> {
  checkPluginOptions(OWNER, 'Put the prefix on the scope of your routes.', options, {
    ...RULES,
    store: storeRule
  })
  guardReach(fastify, 'envelope', refuse)
  checkSwitches(fastify, 'envelope')
  const verifier = new Verifier(options, openStore(fastify, OWNER, options.store))
  fastify.log.info(
    verifier.config,
    `${OWNER}: the clock skew is ${verifier.config.clockSkewSeconds} seconds.`
  )

  const visits = new WeakMap<
    FastifyRequest,
    { tap?: BodyTap; checked?: Checked; fields?: EnvelopeFields }
  >()
  fastify.decorateRequest('envelope', {
    getter() {
      return visits.get(this)?.fields ?? (null as never)
    }
  })
  watchBypasses(fastify, 'envelope', request => visits.get(request)?.fields !== undefined)

  fastify.addHook('onRequest', (request, reply, done) => {
    try {
      if (isSwitchedOn('envelope', request.routeOptions))
        visits.set(request, { tap: new BodyTap(request.raw) })
    } catch (error) {
      return refuse(error, request, reply)
    }
    done()
  })

  // Before Ajv coerces, fills or strips the body.
  fastify.addHook('preValidation', (request, reply, done) => {
    const tap = visits.get(request)?.tap
    if (tap === undefined) return done()
    const problem = isCompressed(request)
      ? undefined
      : encodingProblem(tap.bytes, String(request.headers['content-type']))
    if (problem !== undefined) return refuse(malformed(problem), request, reply)
    verifier.check(request.body).then(
      checked => {
        visits.set(request, { checked })
        done()
      },
      error => refuse(error, request, reply)
    )
  })

  // After the schema, so that a schema error leaves the nonce unused.
  fastify.addHook('preHandler', (request, reply, done) => {
    const visit = visits.get(request)
    if (visit === undefined && request.is404 && request.routeOptions.config.envelope) {
      return refuse(handedOnUnchecked('envelope'), request, reply)
    }
    const checked = visit?.checked
    if (checked === undefined) return done()
    verifier.consume(checked).then(
      fields => {
        visits.set(request, { fields })
        publishAccepted('envelope', request)
        done()
      },
      error => refuse(error, request, reply)
    )
  })

  function refuseUnparsed(
    request: FastifyRequest,
    reply: FastifyReply,
    error: unknown,
    done: () => void
  ): void {
    const tap = visits.get(request)?.tap
    const problem =
      tap &&
      (isUnknownMediaType(error)
        ? 'The envelope must be sent as application/json.'
        : jsonProblem(error, request, tap))
    if (problem === undefined || !takeOverError(reply)) return done()
    visits.delete(request)
    refuse(malformed(problem), request, reply)
  }
  // A refusal ends the onError hooks, so it waits for the app's where it can.
  const refusesLast = addLastHook(
    fastify,
    'onError',
    route => route.config?.envelope === true,
    refuseUnparsed
  )
  fastify.addHook('onError', (request, reply, error, done) =>
    refusesLast(request.routeOptions) ? done() : refuseUnparsed(request, reply, error, done)
  )
}

/**
 * Verifies the body of the routes that have `config.envelope` as a request-binding envelope.
 *
 * @example
 * await fastify.register(envelope, { audience: 'verifier.example' })
 * fastify.post('/verify', { config: { envelope: true } }, async request => request.envelope.claims)
 */
export const envelope: FastifyPluginAsync<EnvelopeOptions> = fp(register, {
  name: 'fastify-ash-envelope',
  fastify: '5.x'
})
