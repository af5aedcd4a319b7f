// A request that fails only at its commit has already had its body respelt. If the failure is only
// reported and the handler runs, this file gives the body the spelling back in which it was sent.
import type { FastifyRequest } from 'fastify'
import { isPlainObject } from '../../core/json/plain.js'
import { nfc } from '../../core/nfc.js'
import { setOwn } from '../../core/scope/extract.js'
import { isPromise } from '../../lib/maybe-promise.js'
import { bodyValidatorOf } from './internals/body-validator.js'

/**
 * Puts the spelling of `sent` back into the request's body, and keeps what the schema and the app's
 * hooks have done to the body since it was replaced with `respelt`.
 */
export function restoreSpelling(request: FastifyRequest, sent: unknown, respelt: unknown): void {
  try {
    // The schema has judged only the respelt body, and a handler must never get one that the schema
    // would refuse.
    if (!passesSchema(request, sent)) return

    // A hook may have changed an object or an array in place, so only a text counts as untouched.
    const isText = !isPlainObject(respelt) && !Array.isArray(respelt)
    const isUntouchedText = isText && request.body === respelt
    request.body = isUntouchedText ? sent : withSpellingOf(request.body, sent)
  } catch {
    // Some validators refuse a body by throwing. The body then stays as it is.
  }
}

function passesSchema(request: FastifyRequest, body: unknown): boolean {
  const validate = bodyValidatorOf(request)
  if (validate === undefined) return true

  const result = validate(body)
  if (isPromise(result)) {
    // The verdict of an asynchronous validator would come too late, so it counts as a refusal. Its
    // rejection must still be handled.
    result.then(undefined, () => {})
    return false
  }

  // A validator refuses with `false`, as Ajv does, or with `{ error }`.
  const { error } = Object(result) as { error?: unknown }
  return result !== false && !error
}

/** Returns `value`, with the spelling of `sent` wherever the two differ in nothing else. */
function withSpellingOf(value: unknown, sent: unknown): unknown {
  if (typeof value === 'string' && typeof sent === 'string') {
    const isSameText = value === sent || value === nfc(sent)
    return isSameText ? sent : value
  }
  if (Array.isArray(value) && Array.isArray(sent)) {
    return value.map((item, index) => withSpellingOf(item, sent[index]))
  }
  if (isPlainObject(value) && isPlainObject(sent)) return objectWithSpellingOf(value, sent)

  // The zero that was sent may be -0, which `===` does not tell from 0.
  const areBothZero = value === 0 && sent === 0
  return areBothZero ? sent : value
}

function objectWithSpellingOf(
  value: Record<string, unknown>,
  sent: Record<string, unknown>
): Record<string, unknown> {
  const sentKeysByCurrentKey = new Map<string, string>()
  for (const sentKey of Object.keys(sent)) {
    const currentKey = Object.hasOwn(value, sentKey) ? sentKey : nfc(sentKey)
    sentKeysByCurrentKey.set(currentKey, sentKey)
  }

  const prototype = Object.getPrototypeOf(value) as object | null
  const result = Object.create(prototype) as Record<string, unknown>
  for (const [key, item] of Object.entries(value)) {
    const sentKey = sentKeysByCurrentKey.get(key)
    if (sentKey === undefined) setOwn(result, key, item)
    else setOwn(result, sentKey, withSpellingOf(item, sent[sentKey]))
  }
  return result
}
