import { unlessAborted } from '../../lib/abort.js'

/** Waits, or rejects with the signal's reason as soon as it aborts. No timer is left running. */
export async function sleep(ms: number, signal: AbortSignal | null | undefined): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined
  const startTimer = (): Promise<void> =>
    new Promise(resolve => {
      timer = setTimeout(resolve, ms)
    })

  try {
    await unlessAborted(signal, startTimer)
  } finally {
    clearTimeout(timer)
  }
}
