// Looks into a response and still hands it on unread. `clone()` cannot be trusted with that:
// node-fetch's stalls once its buffer is full, and some fetches have none.

/** A response with one of these statuses cannot be made with a body, not even an empty one. */
const BODILESS_STATUSES = [204, 205, 304]

/** Reads the body to its end, and gives a response that has it unread. */
export async function readWhole(response: Response): Promise<Response> {
  if (!hasStream(response) || !canRebuild(response)) return response
  return rebuild(response, await response.arrayBuffer())
}

/** Gives the body as JSON, or `undefined` if it is none, and a response that has it unread. */
export async function peekJson(response: Response): Promise<{ json: unknown; unread: Response }> {
  let unread = response
  try {
    if (!canRebuild(response)) return { json: undefined, unread }
    // React Native's Response would read an ArrayBuffer as Latin-1.
    const content = await (hasStream(response) ? response.arrayBuffer() : response.blob())
    unread = rebuild(response, content)
    return { json: await rebuild(response, content).json(), unread }
  } catch {
    return { json: undefined, unread }
  }
}

/** The same response with other headers, as a fetched one's are read-only. `null` removes one. */
export function withHeaders(response: Response, changes: Record<string, string | null>): Response {
  const headers = new Headers(response.headers)
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) headers.delete(name)
    else headers.set(name, value)
  }

  if (hasStream(response) && canRebuild(response) && !response.bodyUsed) {
    return rebuild(response, response.body, headers)
  }
  return Object.defineProperty(response, 'headers', { value: headers, configurable: true })
}

/** Frees the connection of a response that nobody will read. */
export function discardResponse(response: Response | undefined): void {
  discardBody(response?.body)
}

/** Ends a web stream, or one of Node's, as node-fetch and handlers give. It ignores the rest. */
export function discardBody(body: unknown): void {
  const stream = body as (Partial<ReadableStream> & { destroy?: () => void }) | null | undefined
  if (stream?.cancel) stream.cancel().catch(() => {})
  else stream?.destroy?.()
}

/** React Native's Response has no `body`, and comes only when all of it has arrived. */
function hasStream(response: Response): boolean {
  return (response.body as unknown) !== undefined
}

/** No response can be made with a status such as the 0 of a browser's opaque redirect. */
function canRebuild({ status }: Response): boolean {
  return status >= 200 && status <= 599
}

function rebuild(
  response: Response,
  content: BodyInit | null,
  headers = response.headers
): Response {
  const { status, statusText, url, redirected, type } = response
  const body = BODILESS_STATUSES.includes(status) ? null : content
  const init = { status, statusText, headers }
  const copy = ofSameClass(response, body, init) ?? new Response(body, init)
  return Object.defineProperties(copy, {
    url: { value: url },
    redirected: { value: redirected },
    type: { value: type }
  })
}

/** The caller's `fetch` may have a class of its own, with methods that the caller counts on. */
function ofSameClass(
  response: Response,
  body: BodyInit | null,
  init: ResponseInit
): Response | undefined {
  try {
    const copy = new (response.constructor as typeof Response)(body, init)
    return copy.status === init.status ? copy : undefined
  } catch {
    // The class takes other arguments than the standard's.
    return undefined
  }
}
