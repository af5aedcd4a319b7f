/**
 * `{ ...base, ...changes }`, for code that runs on every call. Where a spread is followed by a new
 * field, the V8 of Node 20 builds a new shape each time, which takes ten times as long.
 */
export function merge<Base extends object, Changes extends object>(
  base: Base,
  changes: Changes
): Base & Changes {
  return Object.assign({}, base, changes)
}
