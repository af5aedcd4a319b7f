import { brotliDecompressSync, unzipSync } from 'node:zlib'

/** The bytes under a `Content-Encoding`, or `undefined` if it is unknown, they are broken, or they come to more than `limit`. */
export function decompress(bytes: Buffer, encoding: unknown, limit: number): Buffer | undefined {
  try {
    return (encoding === 'br' ? brotliDecompressSync : unzipSync)(bytes, { maxOutputLength: limit })
  } catch {
    return undefined
  }
}
