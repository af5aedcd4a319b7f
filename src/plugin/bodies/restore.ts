// A request that fails only at its commit has had its body respelt. Where it is just reported, that is undone.
import type { FastifyRequest } from 'fastify'
import { isPlainObject } from '../../core/json/plain.js'
import { nfc } from '../../core/nfc.js'
import { setOwn } from '../../core/scope/extract.js'
import { isPromise } from '../../lib/maybe-promise.js'

type Validator = (body: unknown) => unknown

/** Puts the spelling of `sent` back, and keeps what the schema and the app's hooks have done to the body since. */
export function restoreSpelling(request: FastifyRequest, sent: unknown, respelt: unknown): void {
  try {
    // The schema has judged the other spelling, and a handler must never get what it would refuse.
    if (!passesSchema(request, sent)) return
    const isSameText =
      request.body === respelt && !isPlainObject(respelt) && !Array.isArray(respelt)
    request.body = isSameText ? sent : speltAs(request.body, sent)
  } catch {
    // A validator may throw where another says no.
  }
}

function passesSchema(request: FastifyRequest, body: unknown): boolean {
  const found = request.getValidationFunction('body') as
    Validator | Record<string, Validator> | undefined
  const validate =
    typeof found === 'object'
      ? found[String(request.headers['content-type']).split(';', 1)[0].trim().toLowerCase()]
      : found
  const result = validate === undefined || validate(body)
  if (!isPromise(result)) return result !== false && !(Object(result) as { error?: unknown }).error
  // Its verdict would come too late.
  result.then(undefined, () => {})
  return false
}

function speltAs(value: unknown, sent: unknown): unknown {
  if (typeof value === 'string')
    return typeof sent === 'string' && (value === sent || value === nfc(sent)) ? sent : value
  if (Array.isArray(value) && Array.isArray(sent))
    return value.map((item, at) => speltAs(item, sent[at]))
  if (!isPlainObject(value) || !isPlainObject(sent)) return value === 0 && sent === 0 ? sent : value

  const sentKeys = new Map(
    Object.keys(sent).map(key => [Object.hasOwn(value, key) ? key : nfc(key), key])
  )
  const result = Object.create(Object.getPrototypeOf(value) as object | null) as Record<
    string,
    unknown
  >
  for (const [key, item] of Object.entries(value)) {
    const sentKey = sentKeys.get(key)
    setOwn(result, sentKey ?? key, sentKey === undefined ? item : speltAs(item, sent[sentKey]))
  }
  return result
}
