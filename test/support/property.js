import fc from 'fast-check'

// FUZZ=100 FUZZ_SEED=7 runs a hundred times as many cases, from another seed.
const scale = Number(process.env.FUZZ ?? 1)
const seed = Number(process.env.FUZZ_SEED ?? 20_260_211)

export function holds(t, runs, ...property) {
  return t.resolves(
    fc.assert(
      fc.asyncProperty(...property.slice(0, -1), async (...args) => property.at(-1)(...args)),
      { seed, numRuns: runs * scale }
    )
  )
}

/** Text made of the given pieces, which finds more than random characters do. */
export const textOf = (pieces, maxLength = 8) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map(parts => parts.join(''))
