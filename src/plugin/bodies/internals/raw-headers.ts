// Writes to the headers of Node's own request. The setter of Fastify's `request.headers` would not
// do, since it leaves `request.raw.headers` as it is, and adapters and proxy plugins read those.
import type { FastifyRequest } from 'fastify'

/** Sets a header for readers of `request.raw.headers` and of `request.headers` alike. */
export function setRawHeader({ raw }: FastifyRequest, name: string, value: string): void {
  raw.headers[name] = value
}
