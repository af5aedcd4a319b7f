import type { FastifyRequest } from 'fastify'
import { hashBody } from '../core/digest.js'
import { AshError } from '../core/errors.js'
import { extractPaths, follow, holds, setOwn } from '../core/extract.js'
import { isPlainObject } from '../core/json-plain.js'
import { checkValue, hashValue } from '../core/json-fast.js'
import { EMPTY_HASH, EMPTY_OBJECT_HASH, proofMatches } from '../core/message.js'
import { nfc } from '../core/nfc.js'
import { canonicalizeForm } from '../core/query.js'
import type { ScopePath } from '../core/scope.js'
import type { Received } from './body.js'
import type { Visit } from './visit.js'

/** Compares the proof with the body as received, then gives the handler the one spelling that the proof stands for. */
export function verify (request: FastifyRequest, visit: Visit, received: Received): void {
  if (visit.route.policy.fields.length === 0) verifyWhole(request, visit, received)
  else verifyScoped(request, visit, received)
}

function verifyWhole (request: FastifyRequest, visit: Visit, received: Received): void {
  const { policy } = visit.route
  const { hash, merged } = hashWhole(request, received)
  const claimed = visit.headers.bodyHash
  if (claimed !== '' && claimed !== (hash ?? EMPTY_HASH) && claimed !== (hash ?? EMPTY_OBJECT_HASH)) {
    throw new AshError('ASH_PROOF_INVALID', policy.bytes
      ? "The body's exact bytes do not match x-ash-body-hash: it changed after it was signed, or was canonicalized first."
      : 'The body does not match x-ash-body-hash: it changed after it was signed, or was not canonicalized first.')
  }
  if (!isProven(visit, hash, '')) throw proofInvalid()

  if (merged) request.body = normalized(request.body, policy.keepUnicode)
  // An unsigned Content-Type must not turn "no body" into an empty text.
  if (request.body === '' && received.kind === 'none' && !policy.bytes) request.body = undefined
}

function verifyScoped (request: FastifyRequest, visit: Visit, received: Received): void {
  const { fields, scopeHash, keepUnicode } = visit.route.policy
  const body = received.kind === 'none' ? {} : request.body
  // The limits hold for the unsigned fields too.
  if (received.kind === 'form') canonicalizeForm(received.text)
  checkValue(body)

  const { hash, merged } = hashValue(extractPaths(body, fields, (field, parent, step) => {
    if (parent !== null && !holds(parent, step)) throw wrongParent(field)
    if (field.required) throw new AshError('ASH_SCOPED_FIELD_MISSING', `The signed field "${field.name}" is missing.`)
    if (parent === null) (visit.underNull ??= []).push(field)
  }))
  for (const field of fields) {
    // The reference reads "a.0" from an array and from an object alike.
    if (follow(body, field.steps).some((value, at) => Array.isArray(value) && typeof field.steps[at] === 'string')) throw wrongParent(field)
  }

  if (!isProven(visit, hash, scopeHash)) {
    if (!isProven(visit, hashWhole(request, received).hash, '')) throw proofInvalid()
    throw new AshError('ASH_SCOPE_MISMATCH', 'The proof covers the whole body, but this route signs only its scope.')
  }
  if (merged) for (const field of fields) normalizeField(body, field, keepUnicode)
}

/** Ajv can coerce `null` to `[null]`, which would conjure up a field that was signed as absent. */
export function checkStillAbsent (request: FastifyRequest, { underNull }: Visit): void {
  const conjured = underNull?.find(({ steps }) => follow(request.body, steps).length > steps.length)
  if (conjured !== undefined) throw wrongParent(conjured)
}

function hashWhole (request: FastifyRequest, received: Received): { hash: string | undefined, merged: boolean } {
  switch (received.kind) {
    case 'json': return hashValue(request.body)
    case 'form': return { hash: hashBody(canonicalizeForm(received.text)), merged: checkValue(request.body) }
    case 'bytes': return { hash: hashBody(received.bytes), merged: false }
    case 'none': return { hash: undefined, merged: false }
  }
}

function isProven ({ headers, binding, context }: Visit, bodyHash: string | undefined, scopeHash: string): boolean {
  const { timestamp, chainHash, proof } = headers
  return proofMatches(context.record.secret, { timestamp, binding, bodyHash, scopeHash, chainHash }, proof)
}

function proofInvalid (): AshError {
  return new AshError('ASH_PROOF_INVALID', 'The proof does not match: the request changed after it was signed, or was signed wrongly.')
}

function wrongParent ({ name }: ScopePath): AshError {
  return new AshError('ASH_SCOPED_FIELD_MISSING', `A parent of the signed field "${name}" has the wrong type.`)
}

function normalizeField (body: unknown, { steps }: ScopePath, keepUnicode: boolean): void {
  const trail = follow(body, steps)
  if (trail.length > steps.length) setOwn(trail.at(-2) as Record<string, unknown>, steps.at(-1)!, normalized(trail.at(-1), keepUnicode))
}

/** The value with its keys and strings in NFC, and 0 for -0. */
function normalized (value: unknown, keepUnicode: boolean): unknown {
  if (typeof value === 'string') return keepUnicode ? value : nfc(value)
  if (Array.isArray(value)) return value.map(item => normalized(item, keepUnicode))
  if (!isPlainObject(value)) return value === 0 ? 0 : value

  const copy = Object.create(Object.getPrototypeOf(value) as object | null) as Record<string, unknown>
  for (const key of Object.keys(value)) setOwn(copy, keepUnicode ? key : nfc(key), normalized(value[key], keepUnicode))
  return copy
}
