// Leans on the list of a stream's `data` listeners. A parser may have piped the request somewhere
// already, and Node has no way to read a stream without each of those listeners hearing it.
import type { Readable } from 'node:stream'

/** Takes a stream's readers off it. Gives the function that puts them back, once. */
export function setReadersAside(raw: Readable): () => void {
  const readers = raw.rawListeners('data') as Array<(chunk: unknown) => void>
  let wasFlowing = raw.readableFlowing === true
  if (wasFlowing) raw.pause()
  // After `removeAllListeners`, Node would still count on a reader, and let the body flow away.
  for (const reader of readers) raw.off('data', reader)

  return () => {
    for (const reader of readers.splice(0).reverse()) raw.prependListener('data', reader)
    if (wasFlowing) raw.resume()
    wasFlowing = false
  }
}
