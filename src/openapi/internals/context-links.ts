// This file leans on how @fastify/swagger calls a transform. It passes the routes in the order of
// their declaration, each with the same document object. It also keeps the value of an `x-` key by
// reference, so a link can be corrected after the transform has returned it. A transform is given
// one route at a time, and has no public way to see the routes that follow.

/** The value of an operation's `x-ash-context`. */
interface ContextLink {
  url: string
}

interface PendingLink {
  link: ContextLink
  routeUrl: string
}

const linksByDocument = new WeakMap<object, ContextLinks>()

/**
 * Tells each operation of one document where its contexts come from. A plugin declares its context
 * route as it loads, so a route belongs to the latest context route before it. The exception is a
 * route that was declared before its plugin had loaded, which belongs to the next one.
 */
export class ContextLinks {
  private readonly contextUrls = new Set<string>()
  private latestContextUrl = '/ash/context'
  /** The links that are waiting for the next context route. */
  private readonly pendingLinks: PendingLink[] = []

  static of(document: object): ContextLinks {
    let links = linksByDocument.get(document)
    if (links === undefined) {
      links = new ContextLinks()
      linksByDocument.set(document, links)
    }
    return links
  }

  /**
   * Records a context route, and returns whether it is the first at its URL. Any later one at that
   * URL is a copy with other constraints.
   */
  addContextRoute(contextUrl: string): boolean {
    if (this.contextUrls.has(contextUrl)) return false
    this.contextUrls.add(contextUrl)
    this.latestContextUrl = contextUrl

    for (const { link, routeUrl } of this.pendingLinks.splice(0)) {
      link.url = relativeUrl(routeUrl, contextUrl)
    }
    return true
  }

  /**
   * Returns a route's link. If the route was declared before its plugin had loaded, the link is
   * corrected in place when the next context route is added.
   */
  linkFrom(routeUrl: string, isDeclaredEarly: boolean): ContextLink {
    const link = { url: relativeUrl(routeUrl, this.latestContextUrl) }
    if (isDeclaredEarly) this.pendingLinks.push({ link, routeUrl })
    return link
  }
}

/**
 * Returns the context route's URL relative to a route's own. A relative URL holds under any
 * `servers` entry, and behind a proxy that strips a prefix.
 */
function relativeUrl(routeUrl: string, contextUrl: string): string {
  const depth = countSegments(routeUrl) - 1
  const pathToRoot = depth > 0 ? '../'.repeat(depth) : './'
  return pathToRoot + contextUrl.slice(1)
}

/** Counts the segments of a route's pattern. A slash in a parameter's regex starts none. */
function countSegments(routeUrl: string): number {
  const withoutEscapes = routeUrl.replace(/\\./g, '')
  let segments = 0
  let openParentheses = 0

  for (const character of withoutEscapes) {
    if (character === '(') openParentheses += 1
    else if (character === ')') openParentheses -= 1
    else if (character === '/' && openParentheses === 0) segments += 1
  }
  return segments
}
