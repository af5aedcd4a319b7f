/** Runs the jobs that share a name one after the other. */
export class Queues {
  readonly #tails = new Map<string, Promise<unknown>>()

  run<T>(name: string, job: () => Promise<T>): Promise<T> {
    const result = Promise.resolve(this.#tails.get(name)).then(job)
    const forget = (): void => {
      // A client on a server may see any number of names.
      if (this.#tails.get(name) === tail) this.#tails.delete(name)
    }
    const tail = result.then(forget, forget)
    this.#tails.set(name, tail)
    return result
  }
}
