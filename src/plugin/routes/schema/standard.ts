// Schemas of other libraries, read through the Standard JSON Schema interface.
import { isPlainObject } from '../../../core/json/plain.js'

/** Our keyword for a value that the app's own code judges or rewrites, so that its schema may not tell all. */
export const OPAQUE = 'x-ash-opaque'

interface Standard {
  vendor: string
  jsonSchema?: { input: (options: { target: string; libraryOptions?: object }) => unknown }
}

interface ZodType {
  _zod: { def: { type: string; in?: ZodType } }
}

// A library may know only one of the two.
const TARGETS = ['draft-2020-12', 'draft-07']

/** Without these, one date would make a whole schema unreadable, and `preprocess` would pass its result off as the input. */
const ZOD_OPTIONS = {
  unrepresentable: 'any',
  override({
    zodSchema: {
      _zod: { def }
    },
    jsonSchema
  }: {
    zodSchema: ZodType
    jsonSchema: Record<string, unknown>
  }): void {
    const isOpaque =
      def.in === undefined
        ? ['custom', 'transform'].includes(def.type)
        : ['transform', 'any', 'unknown'].includes(def.in._zod.def.type)
    if (isOpaque) jsonSchema[OPAQUE] = true
  }
}

/** ArkType's schemas are functions. */
export function isStandardSchema(schema: unknown): schema is { '~standard': Standard } {
  return '~standard' in Object(schema)
}

/** The JSON Schema of what a client sends, which is what it signs; `undefined` if the library gives none. */
export function inputSchemaOf(schema: {
  '~standard': Standard
}): Record<string, unknown> | undefined {
  for (const target of TARGETS) {
    try {
      const { vendor, jsonSchema } = schema['~standard']
      const converted = jsonSchema?.input({
        target,
        ...(vendor === 'zod' && { libraryOptions: ZOD_OPTIONS })
      })
      if (isPlainObject(converted)) return converted
    } catch {
      // The schema still validates. Unread, it leaves every scoped field required.
    }
  }
  return undefined
}
