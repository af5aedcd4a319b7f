/** An operation's `x-ash-context`. */
interface Link {
  url: string
}

const byDocument = new WeakMap<object, ContextLinks>()

/**
 * Tells each operation of one document where its contexts come from. The transform sees routes alone, in
 * the order of their declaration, and a plugin declares its context route as it loads.
 */
export class ContextLinks {
  private readonly seen = new Set<string>()
  private latest = '/ash/context'
  private readonly early: Array<[link: Link, routeUrl: string]> = []

  static of(document: object): ContextLinks {
    if (!byDocument.has(document)) byDocument.set(document, new ContextLinks())
    return byDocument.get(document)!
  }

  /** Notes a context route, and says whether it is the first at its URL. Any other is a twin under constraints. */
  add(contextUrl: string): boolean {
    if (this.seen.has(contextUrl)) return false
    this.seen.add(contextUrl)
    this.latest = contextUrl
    for (const [link, routeUrl] of this.early.splice(0)) link.url = relative(routeUrl, contextUrl)
    return true
  }

  /** A route that was declared before its plugin loaded belongs to the next context route, so its link is put right then. */
  linkFrom(routeUrl: string, isEarly: boolean): Link {
    const link = { url: relative(routeUrl, this.latest) }
    if (isEarly) this.early.push([link, routeUrl])
    return link
  }
}

/** A reference from the route's own URL holds under any `servers` entry, and behind a proxy that strips a prefix. */
function relative(routeUrl: string, contextUrl: string): string {
  let depth = -1
  let open = 0
  // A slash in a parameter's regular expression starts no segment.
  for (const character of routeUrl.replace(/\\./g, '')) {
    if (character === '(') open++
    else if (character === ')') open--
    else if (character === '/' && open === 0) depth++
  }
  return (depth > 0 ? '../'.repeat(depth) : './') + contextUrl.slice(1)
}
