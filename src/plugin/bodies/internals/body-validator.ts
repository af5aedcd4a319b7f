// This file leans on what `request.getValidationFunction('body')` returns for a route that has one
// schema for each content type: an object of validators by media type, where Fastify documents only
// a function. `request.validateInput` would call that object, so it cannot serve.
import type { FastifyRequest } from 'fastify'
import { contentTypeOf } from '../../../guard/body-tap.js'

type BodyValidator = (body: unknown) => unknown

/** Returns the function with which Fastify validates a request's body, if the route has one. */
export function bodyValidatorOf(request: FastifyRequest): BodyValidator | undefined {
  const found = request.getValidationFunction('body') as
    BodyValidator | Record<string, BodyValidator> | undefined
  if (typeof found !== 'object') return found

  const mediaType = contentTypeOf(request).split(';', 1)[0].trim().toLowerCase()
  return found[mediaType]
}
