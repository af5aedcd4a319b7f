import type { Static, TSchema } from 'typebox'
import { isPlainObject } from '../../../core/json/plain.js'

// Ajv's strict mode rejects unknown keywords, so the mark is a word in $comment.
const MARK = 'ash:signed'

export function isMarked({ $comment }: { $comment?: unknown }): boolean {
  return typeof $comment === 'string' && $comment.split(' ').includes(MARK)
}

/**
 * Marks a field for `scope: 'schema'`. It returns a copy with the same static type, and takes plain JSON Schema too.
 *
 * @example Type.Object({ amount: Signed(Type.Integer()), note: Type.String() })
 */
export function Signed<Schema extends TSchema>(schema: Schema): Schema {
  if (!isPlainObject(schema))
    throw new TypeError(
      'Signed takes a TypeBox type or a JSON Schema object. With another library, list the fields in scope.'
    )
  const { $comment } = schema as { $comment?: string }
  // TypeBox keeps its modifiers in properties that a spread would lose.
  return Object.defineProperties(
    {},
    {
      ...Object.getOwnPropertyDescriptors(schema),
      $comment: {
        value: $comment === undefined ? MARK : `${$comment} ${MARK}`,
        enumerable: true,
        writable: true,
        configurable: true
      }
    }
  ) as Schema
}

type PathsBelow<Value, Depth extends unknown[]> = Depth['length'] extends 6
  ? string
  : unknown extends Value
    ? string
    : Value extends readonly (infer Item)[]
      ? '' | `[${number}]${PathsBelow<Item, [...Depth, 0]>}`
      : Value extends object
        ? '' | `.${ScopePathOf<Value, [...Depth, 0]>}`
        : ''

/** The scope paths of a type. Past six levels, any text goes; start-up checks the rest. */
export type ScopePathOf<Value, Depth extends unknown[] = []> = Value extends object
  ? {
      [
        Key in keyof Value & (string | number)
      ]: `${Key}${PathsBelow<Exclude<Value[Key], undefined>, Depth>}`
    }[keyof Value & (string | number)]
  : never

type InputOf<Schema extends TSchema> = Schema extends {
  '~standard': { types?: { input: infer Input } | undefined }
}
  ? Input
  : Static<Schema>

/**
 * A scope whose paths the compiler checks against a schema: TypeBox's, or a Standard Schema such as Zod's.
 *
 * @example config: { ash: { scope: scopeOf(Transfer, ['amount', 'to.iban']) } }
 */
export function scopeOf<Schema extends TSchema>(
  _schema: Schema,
  paths: ReadonlyArray<ScopePathOf<InputOf<Schema>>>
): string[] {
  return [...paths]
}
