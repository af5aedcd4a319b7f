// The schemas of other libraries are read through the Standard JSON Schema interface.
import { isPlainObject } from '../../../core/json/plain.js'
import { ZOD_OPTIONS } from './internals/zod-options.js'
import type { Keywords } from './node.js'

interface StandardSchema {
  '~standard': {
    vendor: string
    jsonSchema?: { input: (options: { target: string; libraryOptions?: object }) => unknown }
  }
}

// A library may know only one of these drafts, so each is tried in turn.
const TARGET_DRAFTS = ['draft-2020-12', 'draft-07']

/** A Standard Schema need not be an object: ArkType's schemas are functions. */
export function isStandardSchema(schema: unknown): schema is StandardSchema {
  return '~standard' in Object(schema)
}

/**
 * Returns the JSON Schema of a schema's input, because a client signs what it sends. Returns
 * `undefined` if the library gives none.
 */
export function inputSchemaOf(schema: StandardSchema): Keywords | undefined {
  for (const target of TARGET_DRAFTS) {
    try {
      const { vendor, jsonSchema } = schema['~standard']
      const options = vendor === 'zod' ? { target, libraryOptions: ZOD_OPTIONS } : { target }
      const converted = jsonSchema?.input(options)
      if (isPlainObject(converted)) return converted
    } catch {
      // A schema that cannot be converted still validates. Every scoped field is then required.
    }
  }
  return undefined
}
