// This file leans on `z.toJSONSchema` giving its result a "~standard" key that is not enumerable.
// The key makes that plain JSON Schema pass for a Standard Schema, and Zod has no public way to
// tell the two apart.

/** Whether a Standard Schema hides its "~standard" key, as the result of `z.toJSONSchema` does. */
export function hasHiddenStandardKey(schema: object): boolean {
  return !Object.keys(schema).includes('~standard')
}
