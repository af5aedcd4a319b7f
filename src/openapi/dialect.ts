// The versions of OpenAPI differ in how they say "one of these" and "or null".
import type { SwaggerDocuments } from './internals/shared-schemas.js'

export type Dialect = 'swagger-2' | 'openapi-3.0' | 'openapi-3.1'

export interface ObjectSchema {
  type: 'object'
  description: string
  required: string[]
  properties: Record<string, object>
}

export interface ArraySchema {
  type: 'array'
  description: string
  items: object
  maxItems: number
}

/** With no document to tell by, this gives Swagger 2, whose schemas are valid in the others too. */
export function dialectOf({ openapiObject }: SwaggerDocuments): Dialect {
  if (openapiObject === undefined) return 'swagger-2'
  return String(openapiObject.openapi).startsWith('3.0') ? 'openapi-3.0' : 'openapi-3.1'
}

/** A schema for any one of some objects, or for an array. */
export function objectOrArray(
  objects: ObjectSchema[],
  array: ArraySchema,
  dialect: Dialect
): object {
  if (dialect !== 'swagger-2') return { oneOf: [...objects, array] }

  // Swagger 2 has no `oneOf`. In a schema with no type, each keyword judges only the values that it
  // is meant for: `properties` an object, and `items` an array.
  const isAlwaysRequired = (name: string): boolean =>
    objects.every(({ required }) => required.includes(name))
  return {
    required: objects[0].required.filter(isAlwaysRequired),
    properties: Object.fromEntries(objects.flatMap(({ properties }) => Object.entries(properties))),
    items: array.items,
    maxItems: array.maxItems
  }
}

export function objectOrNull({ type, ...keywords }: ObjectSchema, dialect: Dialect): object {
  if (dialect === 'openapi-3.1') return { type: [type, 'null'], ...keywords }
  if (dialect === 'openapi-3.0') return { type, nullable: true, ...keywords }
  // Swagger 2 has no null, so only a schema with no type lets it pass. Some tools read the mark.
  return { 'x-nullable': true, ...keywords }
}
