/** A value, or a promise of it. Returning the value itself spares each request a promise. */
export type MaybePromise<T> = T | PromiseLike<T>

export function isPromise<T>(value: MaybePromise<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function'
}

/** Like `then`, but calls `next` synchronously when the value is not a promise. */
export function andThen<T, R>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<R>
): MaybePromise<R> {
  return isPromise(value) ? Promise.resolve(value).then(next) : next(value)
}

/** `try` and `catch` for work that may or may not be asynchronous. */
export function attempt<T>(
  work: () => MaybePromise<T>,
  recover: (error: unknown) => MaybePromise<T>
): MaybePromise<T> {
  let result: MaybePromise<T>
  try {
    result = work()
  } catch (error) {
    return recover(error)
  }
  return isPromise(result) ? Promise.resolve(result).catch(recover) : result
}

/**
 * Starts all of the jobs in one turn, so that a store's client can send them in one round trip.
 * Unlike `Promise.all`, it waits for every job before it rejects.
 */
export function together<T>(jobs: Array<() => MaybePromise<T>>): MaybePromise<T[]> {
  // A throw becomes a rejection. Otherwise the jobs before it would have no one to hear theirs.
  const results = jobs.map(job => attempt(job, reject))
  if (!results.some(isPromise)) return results as T[]
  const promises = results.map(result => Promise.resolve(result))
  return Promise.allSettled(promises).then(() => Promise.all(promises))
}

/** Starts work whose result is asked for later. Its failure waits until then, too. */
export function startEarly<T>(work: () => MaybePromise<T>): MaybePromise<T> {
  const result = attempt(work, reject)
  // A rejection that no one listens to yet would count as unhandled.
  if (isPromise(result)) result.then(undefined, () => {})
  return result
}

/** Resolves after all promises that need no I/O and no timer, however long their chains are. */
export async function afterPendingPromises(): Promise<void> {
  // A tick that is asked for by a promise comes after the whole queue of promises.
  await Promise.resolve()
  await new Promise(resolve => process.nextTick(resolve))
}

async function reject(error: unknown): Promise<never> {
  throw error
}
