// The session is a signed cookie, so every process of the shop can read it.
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox'
import type { FastifyRequest } from 'fastify'
import Type from 'typebox'

const SignIn = Type.Object({ name: Type.String({ minLength: 1, maxLength: 40 }) })

/** Gives the name of the user who has signed in, or `undefined` for a guest. */
export function userOf(request: FastifyRequest): string | undefined {
  const { session } = request.cookies
  if (!session) return undefined
  const { valid, value } = request.unsignCookie(session)
  return valid ? value : undefined
}

// This route asks for no password: put your own sign-in here. It is not idempotent, because a
// repeat's answer would come without the cookie.
export const signIn: FastifyPluginAsyncTypebox = async app => {
  app.post('/sign-in', { schema: { body: SignIn }, config: { ash: true } }, (request, reply) => {
    const { name } = request.body
    reply.setCookie('session', name, { signed: true, httpOnly: true, secure: 'auto', path: '/' })
    return { name }
  })
}
