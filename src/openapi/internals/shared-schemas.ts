// This file leans on @fastify/swagger copying the app's shared schemas into the document before it
// calls a transform, and publishing that same document afterwards. Shared schemas pass through no
// transform, and `transformObject`, which does see them, is an option that the app would have to
// set as well.

/** The document under construction, which @fastify/swagger passes under one of two names. */
export interface SwaggerDocuments {
  openapiObject?: { openapi?: string; components?: { schemas?: object } }
  swaggerObject?: { definitions?: object }
}

const rewrittenSchemas = new WeakSet<object>()

/** Rewrites a document's shared schemas in place, at the first call for that document. */
export function rewriteSharedSchemas(
  { openapiObject, swaggerObject }: SwaggerDocuments,
  rewrite: (schemasByName: object) => unknown
): void {
  const schemas = openapiObject?.components?.schemas ?? swaggerObject?.definitions
  if (schemas === undefined || rewrittenSchemas.has(schemas)) return

  Object.assign(schemas, rewrite(schemas))
  rewrittenSchemas.add(schemas)
}
