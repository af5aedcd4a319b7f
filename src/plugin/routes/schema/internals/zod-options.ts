// This file leans on Zod's `_zod.def`, and on the names of the types in it. Zod's JSON Schema does
// not show where the app's own code judges or rewrites a value. Zod's public way to tell is
// `instanceof` with its classes, and this package does not depend on Zod.
import { OPAQUE, type Keywords } from '../node.js'

interface ZodType {
  _zod: {
    def: {
      type: string
      /** Only a pipe has this field, which is the schema that the input meets first. */
      in?: ZodType
    }
  }
}

const OPAQUE_TYPES = ['custom', 'transform']
const OPAQUE_PIPE_INPUTS = ['transform', 'any', 'unknown']

/** The options with which Zod converts a schema to JSON Schema. */
export const ZOD_OPTIONS = {
  // By default, one date would make a whole schema unreadable.
  unrepresentable: 'any',

  // Without this mark, `z.preprocess` would pass the schema of its result off as that of its input.
  override({ zodSchema, jsonSchema }: { zodSchema: ZodType; jsonSchema: Keywords }): void {
    if (isOpaque(zodSchema)) jsonSchema[OPAQUE] = true
  }
}

function isOpaque(schema: ZodType): boolean {
  const { def } = schema._zod
  if (def.in === undefined) return OPAQUE_TYPES.includes(def.type)
  return OPAQUE_PIPE_INPUTS.includes(def.in._zod.def.type)
}
