// OpenAPI before 3.1 does not allow the $comment in which Signed(...) leaves its mark.
import { isPlainObject } from '../core/json/plain.js'
import { isMarked } from '../plugin/routes/schema/signed.js'

const cleaned = new WeakSet<object>()

/** The schema itself if it holds no mark, so that another validator's is left for its own transform. */
export function withoutMarks(schema: unknown): unknown {
  if (!Array.isArray(schema) && !isPlainObject(schema)) return schema
  const entries = Object.entries(schema) as Array<[string, unknown]>
  const kept = entries
    .filter(([key]) => key !== '$comment' || !isMarked(schema as object))
    .map(([key, value]) => [key, withoutMarks(value)] as const)
  if (kept.length === entries.length && kept.every(([, value], i) => value === entries[i][1]))
    return schema
  return Array.isArray(schema) ? kept.map(([, value]) => value) : Object.fromEntries(kept)
}

/** Shared schemas pass through no transform, but swagger hands over the document that holds its copies of them. */
export function unmarkShared(input: object): void {
  const { openapiObject, swaggerObject } = input as {
    openapiObject?: { components?: { schemas?: object } }
    swaggerObject?: { definitions?: object }
  }
  const shared = openapiObject?.components?.schemas ?? swaggerObject?.definitions
  if (shared === undefined || cleaned.has(shared)) return
  cleaned.add(Object.assign(shared, withoutMarks(shared)))
}
