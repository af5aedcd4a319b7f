import type { InjectOptions } from 'fastify'

const ORIGIN = 'http://localhost'

/** The path and query that `inject` makes of its options. A context must be for exactly these. */
export function resolveInjectUrl(
  given: NonNullable<InjectOptions['url']>,
  query: InjectOptions['query']
): string {
  const path = typeof given === 'string' ? given : given.pathname
  // The origin is put in front, so that a path that starts with two slashes is not read as a host.
  const url = new URL(path.replace(/^\//, `${ORIGIN}/`), ORIGIN)

  if (typeof given !== 'string') replaceParameters(url, given.query)
  replaceParameters(url, query)
  return url.pathname + url.search
}

function replaceParameters(url: URL, query: InjectOptions['query']): void {
  const pairs = queryPairs(query)
  for (const [name] of pairs) url.searchParams.delete(name)
  for (const [name, value] of pairs) url.searchParams.append(name, value)
}

function queryPairs(query: InjectOptions['query']): string[][] {
  if (typeof query === 'string') return [...new URLSearchParams(query)]
  return Object.entries(query ?? {}).flatMap(([name, values]) =>
    [values].flat().map(value => [name, value])
  )
}
