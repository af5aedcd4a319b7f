// Turns the `scope` of a route into fields, and checks them against the route's body schema.
import { formatPath, parseScope, sortScope, type ScopePath } from '../../core/scope/paths.js'
import { nearest } from '../../lib/options.js'
import type { SchemaDocument } from './schema/document.js'
import { markedPaths } from './schema/marks.js'
import { probe } from './schema/probe.js'

export interface ScopedField extends ScopePath {
  /** Whether a body that lacks this field is refused. */
  required: boolean
}

export function compileScope(
  listed: readonly string[] | 'schema',
  schemas: SchemaDocument[]
): ScopedField[] {
  const names = listed === 'schema' ? markedPaths(schemas) : listed
  if (names.length === 0) {
    throw new TypeError(
      "scope: 'schema' found no field marked with Signed(...) in a TypeBox or JSON Schema body."
    )
  }
  // The names are parsed once before they are sorted, so that a bad one gets a clear error.
  parseScope(names)
  return parseScope(sortScope(names)).map(path => ({
    ...path,
    required: schemas.length === 0 || isRequired(path, schemas)
  }))
}

function isRequired(path: ScopePath, schemas: SchemaDocument[]): boolean {
  const { declared, blocked, names, required } = probe(schemas, path.steps)
  if (blocked) throw notInSchema(path, declared, names)
  return path.steps.every((_, at) => required.includes(at))
}

/** `at` is the first step that the schema lacks, and `names` are the fields that it has there. */
function notInSchema({ name, steps }: ScopePath, at: number, names: string[]): TypeError {
  const problem = `the scope path "${name}" is not in the body schema`
  const match = nearest(String(steps[at]), names)
  if (match === undefined) return new TypeError(`${problem}.`)

  const corrected = formatPath([...steps.slice(0, at), match, ...steps.slice(at + 1)])
  return new TypeError(`${problem}; did you mean ${corrected}?`)
}
