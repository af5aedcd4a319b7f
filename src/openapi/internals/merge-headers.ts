// This file leans on how @fastify/swagger turns a `headers` schema into parameters: it merges the
// members of an `allOf`, and the last member that has a name wins. The app's schema may be a
// `$ref`, and a transform has no public way to resolve one and do the merge itself.

/** Joins two schemas of headers. Where both name a header, the document shows the app's. */
export function mergeHeaderSchemas(addedSchema: object, appSchema: unknown): object {
  return { allOf: [addedSchema, appSchema] }
}
