// This file leans on a private flag of Fastify's reply, which forbids sending from an `onError`
// hook. Fastify hands a parser's error straight to the app's error handler, and has no public way
// around that handler for a route that `onRoute` did not see.
// If a later Fastify drops the flag, the request still fails, with the app's own error body.
import type { FastifyReply } from 'fastify'

const FLAG_NAME = 'fastify.reply.isRunningOnErrorHook'

/**
 * Lets an `onError` hook answer in place of the app's error handler. Returns whether the hook may
 * now send.
 */
export function takeOverError(reply: FastifyReply): boolean {
  const flag = Object.getOwnPropertySymbols(reply).find(symbol => symbol.description === FLAG_NAME)
  return flag !== undefined && Reflect.set(reply, flag, false)
}
