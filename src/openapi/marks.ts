// OpenAPI before 3.1 does not allow the $comment in which Signed(...) leaves its mark.
import { isPlainObject } from '../core/json/plain.js'
import { isMarked } from '../plugin/routes/schema/signed.js'

/**
 * Returns a copy of a schema without its marks. A schema that holds no mark is returned itself, so
 * that the schema of another validator is left intact for that validator's own transform.
 */
export function withoutMarks(schema: unknown): unknown {
  if (Array.isArray(schema)) return arrayWithoutMarks(schema)
  if (isPlainObject(schema)) return objectWithoutMarks(schema)
  return schema
}

function arrayWithoutMarks(items: unknown[]): unknown[] {
  const cleanItems = items.map(withoutMarks)
  const isUnchanged = cleanItems.every((item, index) => item === items[index])
  return isUnchanged ? items : cleanItems
}

function objectWithoutMarks(schema: Record<string, unknown>): object {
  const hasMark = isMarked(schema)
  const cleanEntries: Array<[string, unknown]> = []
  let isChanged = hasMark

  for (const [key, value] of Object.entries(schema)) {
    if (hasMark && key === '$comment') continue

    const cleanValue = withoutMarks(value)
    if (cleanValue !== value) isChanged = true
    cleanEntries.push([key, cleanValue])
  }
  return isChanged ? Object.fromEntries(cleanEntries) : schema
}
