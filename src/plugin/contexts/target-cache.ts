import type { FastifyRequest } from 'fastify'
import type { Settings } from '../settings.js'
import { checkTargetForm, SentTarget } from './target.js'

/** Reads the targets of requests. Most routes have one URL, so each route's last one is kept. */
export class TargetCache {
  private readonly proxyPrefix: string
  private readonly lastByRoute = new WeakMap<object, SentTarget>()

  constructor({ proxyPrefix }: Settings) {
    this.proxyPrefix = proxyPrefix
  }

  read({ method, originalUrl: url }: FastifyRequest, route: object): SentTarget {
    const last = this.lastByRoute.get(route)
    if (last?.url === url && last.method === method) return last

    checkTargetForm(url)
    const target = new SentTarget(method, url, this.proxyPrefix + url)
    this.lastByRoute.set(route, target)
    return target
  }
}
