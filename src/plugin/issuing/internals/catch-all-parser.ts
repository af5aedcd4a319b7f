// Leans on the name under which Fastify files the parser for '*', which is the empty string.
// `hasContentTypeParser('*')` does not find it.
import type { FastifyInstance } from 'fastify'

export function hasCatchAllParser(fastify: FastifyInstance): boolean {
  return fastify.hasContentTypeParser('')
}
