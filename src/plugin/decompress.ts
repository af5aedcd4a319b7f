import { brotliDecompressSync, unzipSync } from 'node:zlib'

/**
 * Gives the bytes under a `Content-Encoding`. Gives `undefined` if the encoding is unknown, the
 * bytes are broken, or they come to more than `limit`.
 */
export function decompress(bytes: Buffer, encoding: unknown, limit: number): Buffer | undefined {
  const decode = encoding === 'br' ? brotliDecompressSync : unzipSync
  try {
    return decode(bytes, { maxOutputLength: limit })
  } catch {
    return undefined
  }
}
