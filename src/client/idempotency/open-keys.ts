/** A server-side client can outlive any number of calls, so the oldest keys are forgotten. */
const MAX_KEYS = 1024

/** The keys of a client's calls that have ended in doubt, each with the user who sent it. */
export class OpenKeys {
  readonly #owners = new Map<string, string | undefined>()

  open(key: string, owner: string | undefined): void {
    this.#owners.set(key, owner)
    if (this.#owners.size > MAX_KEYS) {
      const [oldest] = this.#owners.keys()
      this.#owners.delete(oldest)
    }
  }

  /** Forgets a key, once the server has said how its call ended. */
  close(key: string): void {
    this.#owners.delete(key)
  }

  has(key: string): boolean {
    return this.#owners.has(key)
  }

  ownerOf(key: string): string | undefined {
    return this.#owners.get(key)
  }
}
