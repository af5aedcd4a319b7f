// Leans on the constructor and the symbols of Fastify's reply, to build a reply with no connection.
// Fastify serializes an answer on it just as on the real one, through the route's preSerialization
// hooks and its response schema, and our first onSend hook takes the result.
// `reply.serialize` would skip those hooks.
import { ServerResponse } from 'node:http'
import type { FastifyReply } from 'fastify'
import { copyHeaders } from './hold-answer.js'

type ReplyClass = new (raw: ServerResponse, request: unknown, log: unknown) => FastifyReply
type Receiver = (payload: unknown) => void

const receivers = new WeakMap<FastifyReply, Receiver>()

/**
 * Starts with the status, the headers and the decorations that `reply` has now.
 * Throws if Fastify's reply is no longer made this way.
 */
export function makeSpareReply(reply: FastifyReply, receiver: Receiver): FastifyReply {
  const { request, log } = reply
  const Reply = reply.constructor as ReplyClass
  const spare = new Reply(new ServerResponse(request.raw), request, log)
  for (const key of Reflect.ownKeys(reply)) {
    if (isSetByApp(reply, key)) Reflect.set(spare, key, Reflect.get(reply, key))
  }
  spare.code(reply.statusCode).headers(copyHeaders(reply))
  receivers.set(spare, receiver)
  return spare
}

/** Who takes the serialized answer of a spare reply; `undefined` for a real one. */
export function receiverOf(reply: FastifyReply): Receiver | undefined {
  return receivers.get(reply)
}

function isSetByApp(reply: FastifyReply, key: string | symbol): boolean {
  if (typeof key === 'string') return key !== 'raw' && !(key in Object.getPrototypeOf(reply))
  const name = String(key.description)
  return name === 'fastify.reply.serializer' || !name.startsWith('fastify.')
}
