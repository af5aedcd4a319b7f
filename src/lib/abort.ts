/** Waits for `work`, or until the signal aborts. The work itself is left running. */
export function unlessAborted<T>(
  signal: AbortSignal | null | undefined,
  work: () => Promise<T>
): Promise<T> {
  return new Promise((resolve, reject) => {
    if (!signal) {
      work().then(resolve, reject)
      return
    }

    signal.throwIfAborted()
    const abort = (): void => reject(signal.reason as Error)
    signal.addEventListener('abort', abort)
    void work()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort))
  })
}
