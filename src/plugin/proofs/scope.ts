// The signed fields of a body, on a route that has a scope.
import { AshError } from '../../core/errors.js'
import { checkNesting } from '../../core/json/plain.js'
import { extractPaths, valuesAlong, isContainerFor } from '../../core/scope/extract.js'
import type { ScopePath } from '../../core/scope/paths.js'
import type { ScopedField } from '../routes/scope.js'

/** `underNull` lists the fields that are absent because a parent is null. */
export function extractSignedFields(
  body: unknown,
  fields: readonly ScopedField[]
): { signed: unknown; underNull: ScopePath[] } {
  // Of the unsigned fields, only the size and the depth are checked.
  checkNesting(body)

  const underNull: ScopePath[] = []
  const signed = extractPaths(body, fields, (absent, parent, step) => {
    if (parent !== null && !isContainerFor(parent, step)) throw wrongParent(absent)
    if (absent.required) {
      throw new AshError(
        'ASH_SCOPED_FIELD_MISSING',
        `The signed field "${absent.name}" is missing.`
      )
    }
    if (parent === null) underNull.push(absent)
  })
  return { signed, underNull }
}

/** ASH's reference reads "a.0" from an array and from an object alike. A handler does not. */
export function checkParents(body: unknown, fields: readonly ScopedField[]): void {
  for (const field of fields) {
    const readsArrayByName = valuesAlong(body, field.steps).some(
      (value, at) => Array.isArray(value) && typeof field.steps[at] === 'string'
    )
    if (readsArrayByName) throw wrongParent(field)
  }
}

/** Ajv can coerce `null` to `[null]`, which would create a field that was signed as absent. */
export function checkStillAbsent(body: unknown, underNull: readonly ScopePath[]): void {
  for (const path of underNull) {
    const isPresent = valuesAlong(body, path.steps).length > path.steps.length
    if (isPresent) throw wrongParent(path)
  }
}

function wrongParent({ name }: ScopePath): AshError {
  return new AshError(
    'ASH_SCOPED_FIELD_MISSING',
    `A parent of the signed field "${name}" has the wrong type.`
  )
}
