/** React Native's signals have neither `throwIfAborted` nor a `reason`. */
export function throwIfAborted(signal: AbortSignal | null | undefined): void {
  if (signal?.aborted) throw reasonOf(signal)
}

function reasonOf(signal: AbortSignal): Error {
  const reason = signal.reason as Error | undefined
  if (reason !== undefined) return reason
  return Object.assign(new Error('The call was aborted.'), { name: 'AbortError' })
}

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

    throwIfAborted(signal)
    const abort = (): void => reject(reasonOf(signal))
    signal.addEventListener('abort', abort)
    void work()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort))
  })
}
