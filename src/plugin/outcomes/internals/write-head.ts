// Wraps `writeHead` on one response, through which Node writes the response's head, an implicit one
// too; only `respond` on its HTTP/2 stream goes past it. A hijacked reply passes no onSend hook,
// and Node has no event for a head that has been written.
import type { ServerResponse } from 'node:http'

/** The listener gets the last argument after the status, which may be the headers. */
export function watchWriteHead(
  raw: ServerResponse,
  listener: (status: number, headers: unknown) => unknown
): void {
  const writeHead = raw.writeHead.bind(raw) as (status: number, ...rest: unknown[]) => unknown
  // The function is named before it is assigned, for the reason that `wrapSend` gives.
  const watched = (status: number, ...rest: unknown[]): ServerResponse => {
    writeHead(status, ...rest)
    listener(status, rest.at(-1))
    return raw
  }
  raw.writeHead = watched
}
