"""A client for fastify-ash servers, written from docs/wire-format.md alone."""
