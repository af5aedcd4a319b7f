import type { CallTarget } from '../call.js'
import { isUsable, type TimedContext } from './signing-context.js'

/** Single contexts that were fetched ahead, by target and oldest first. */
export class PrefetchPool {
  readonly #byTarget = new Map<string, TimedContext[]>()

  add(target: CallTarget, contexts: TimedContext[]): void {
    // Every target is pruned here, since one that is never called would keep its contexts for ever.
    for (const key of this.#byTarget.keys()) this.#prune(key)

    const key = keyOf(target)
    this.#byTarget.set(key, [...this.#prune(key), ...contexts])
  }

  take(target: CallTarget): TimedContext | undefined {
    return this.#prune(keyOf(target)).shift()
  }

  /** Drops a target's expired contexts, and gives the pool's own list of those that are left. */
  #prune(key: string): TimedContext[] {
    const contexts = this.#byTarget.get(key)?.filter(isUsable) ?? []
    if (contexts.length > 0) {
      this.#byTarget.set(key, contexts)
    } else {
      this.#byTarget.delete(key)
    }
    return contexts
  }
}

function keyOf({ method, path }: CallTarget): string {
  return `${method} ${path}`
}
