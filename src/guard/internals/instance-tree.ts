// This file leans on how Fastify builds its scopes: an encapsulated instance has its parent as its
// prototype. Fastify has no public way to get from an instance to its parent, or to ask whether
// one scope lies inside another.
import type { FastifyInstance } from 'fastify'

/** Whether `instance` is `scope` itself, or lies inside it at any depth. */
export function scopeContains(scope: FastifyInstance, instance: FastifyInstance): boolean {
  return scope === instance || Object.prototype.isPrototypeOf.call(scope, instance)
}

/** The instances that enclose `instance`, from its parent out to the root. */
export function ancestorsOf(instance: FastifyInstance): FastifyInstance[] {
  const parent = Object.getPrototypeOf(instance) as FastifyInstance
  const isFastifyInstance = 'addHook' in parent
  return isFastifyInstance ? [parent, ...ancestorsOf(parent)] : []
}
