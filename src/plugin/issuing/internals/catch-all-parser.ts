// Leans on the name under which Fastify files the parser for '*', which is the empty string.
// `hasContentTypeParser('*')` does not find it. Fastify 5.12 reads the name as a media type first,
// so there the empty string does not find it either, and the context route parses its own body.
import type { FastifyInstance } from 'fastify'

export function hasCatchAllParser(fastify: FastifyInstance): boolean {
  return fastify.hasContentTypeParser('')
}
