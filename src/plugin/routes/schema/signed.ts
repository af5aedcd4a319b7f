import type { Static, TSchema } from 'typebox'
import { isPlainObject } from '../../../core/json/plain.js'

// Ajv's strict mode rejects unknown keywords, so the mark is a word in $comment.
const MARK = 'ash:signed'

/** Whether `Signed` has marked this schema itself. */
export function isMarked({ $comment }: { $comment?: unknown }): boolean {
  return typeof $comment === 'string' && $comment.split(' ').includes(MARK)
}

/**
 * Marks a field of a body schema as signed, for a route with `scope: 'schema'`. It takes a TypeBox
 * type or plain JSON Schema, and returns a copy with the same static type.
 *
 * @throws {TypeError} If `schema` is not a plain object, such as a schema of Zod's.
 * @example
 * const Transfer = Type.Object({ amount: Signed(Type.Integer()), note: Type.String() })
 */
export function Signed<Schema extends TSchema>(schema: Schema): Schema {
  if (!isPlainObject(schema)) {
    throw new TypeError(
      'Signed takes a TypeBox type or a JSON Schema object. ' +
        'With another library, list the fields in scope.'
    )
  }

  const { $comment } = schema as { $comment?: string }
  const markedComment = $comment === undefined ? MARK : `${$comment} ${MARK}`

  // The copy is made from descriptors, because TypeBox keeps its modifiers in properties that are
  // not enumerable, which a spread would lose.
  const descriptors = {
    ...Object.getOwnPropertyDescriptors(schema),
    $comment: { value: markedComment, enumerable: true, writable: true, configurable: true }
  }
  return Object.defineProperties({}, descriptors) as Schema
}

/**
 * What may follow the path of a value: nothing, an index or a key. `Depth` is a tuple whose length
 * counts the levels so far.
 */
type PathSuffix<Value, Depth extends unknown[]> = Depth['length'] extends 6
  ? string
  : KnownPathSuffix<Value, [...Depth, 0]>

/** Any text may follow a value whose type is not known. */
type KnownPathSuffix<Value, Depth extends unknown[]> = unknown extends Value
  ? string
  : MemberSuffix<Value, Depth>

/** A path may end at a value, or go on into the items of an array or the keys of an object. */
type MemberSuffix<Value, Depth extends unknown[]> = Value extends readonly (infer Item)[]
  ? '' | `[${number}]${PathSuffix<Item, Depth>}`
  : '' | `.${ScopePathOf<Value, Depth>}`

type PathKey<Value> = keyof Value & (string | number)

/**
 * The scope paths of a type, such as `'to.iban'` or `'items[0].sku'`. Past six levels the compiler
 * accepts any text, and the check at start-up covers the rest.
 */
export type ScopePathOf<Value, Depth extends unknown[] = []> = Value extends object
  ? {
      [Key in PathKey<Value>]: `${Key}${PathSuffix<Exclude<Value[Key], undefined>, Depth>}`
    }[PathKey<Value>]
  : never

/** The type of what a client sends, for a Standard Schema or a TypeBox type. */
type InputOf<Schema extends TSchema> = Schema extends {
  '~standard': { types?: { input: infer Input } | undefined }
}
  ? Input
  : Static<Schema>

/**
 * Makes a route's `scope` from paths that the compiler checks against a schema. The schema may be a
 * TypeBox type, or a Standard Schema such as Zod's. Only its type is used.
 *
 * @example
 * const config = { ash: { scope: scopeOf(Transfer, ['amount', 'to.iban']) } }
 */
export function scopeOf<Schema extends TSchema>(
  _schema: Schema,
  paths: ReadonlyArray<ScopePathOf<InputOf<Schema>>>
): string[] {
  return [...paths]
}
