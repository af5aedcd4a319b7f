import type { Target } from '../call.js'
import { isUsable, type Held } from './ticket.js'

/** Single contexts that were fetched ahead, by target and oldest first. */
export class Pool {
  private readonly byTarget = new Map<string, Held[]>()

  add(target: Target, contexts: Held[]): void {
    for (const key of this.byTarget.keys()) this.usable(key)
    this.byTarget.set(keyOf(target), [...this.usable(keyOf(target)), ...contexts])
  }

  take(target: Target): Held | undefined {
    return this.usable(keyOf(target)).shift()
  }

  /** A target's list, once what has expired is dropped from it. */
  private usable(key: string): Held[] {
    const contexts = this.byTarget.get(key)?.filter(isUsable) ?? []
    if (contexts.length > 0) this.byTarget.set(key, contexts)
    else this.byTarget.delete(key)
    return contexts
  }
}

function keyOf({ method, path }: Target): string {
  return `${method} ${path}`
}
