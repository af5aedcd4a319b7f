// The fast-check arbitraries that scenarios are built from.
import fc from 'fast-check'

export const oneOf = (...choices) => fc.constantFrom(...choices)
export const nameIn = table => oneOf(...Object.keys(table))
export const plain = fields => fc.record(fields, { noNullPrototype: true })

/** What befalls the next few requests or operations; `null` lets one pass. */
export const inTurn = (fault, maxLength, passes) =>
  fc.array(
    fc.oneof({ arbitrary: fc.constant(null), weight: passes }, { arbitrary: fault, weight: 2 }),
    { maxLength, size: 'max' }
  )
