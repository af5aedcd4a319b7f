// Wraps `writeHead` on one response, through which Node writes the response's head, an implicit one
// too; only `respond` on its HTTP/2 stream goes past it. A hijacked reply passes no onSend hook,
// and Node has no event for a head that has been written.
import type { ServerResponse } from 'node:http'

/**
 * `prepare` is called before the head is written, and `listener` after. Both get the last argument
 * after the status, which may be the headers.
 */
export function watchWriteHead(
  raw: ServerResponse,
  listener: (status: number, headers: unknown) => unknown,
  prepare?: (headers: unknown) => void
): void {
  const writeHead = raw.writeHead.bind(raw) as (status: number, ...rest: unknown[]) => unknown
  // The function is named before it is assigned, for the reason that `wrapSend` gives.
  const watched = (status: number, ...rest: unknown[]): ServerResponse => {
    const headers = rest.at(-1)
    prepare?.(headers)
    writeHead(status, ...rest)
    listener(status, headers)
    return raw
  }
  raw.writeHead = watched
}
