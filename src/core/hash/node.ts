import { createHmac, hash } from 'node:crypto'

const BLOCK = 64
const DIGEST = 32
const SCRATCH = 1024

const scratch = Buffer.alloc(SCRATCH)
const scratchWords = new Int32Array(scratch.buffer, 0, BLOCK / 4)
const outer = Buffer.alloc(BLOCK + DIGEST)
const outerWords = new Int32Array(outer.buffer, 0, BLOCK / 4)
// Views of the scratch by length, which cost more to make than to keep.
const views = new Array<Uint8Array | undefined>(SCRATCH + 1)

export function sha256(data: string | Uint8Array): string {
  return hash('sha256', data, 'hex')
}

/** RFC 2104 as two one-shot hashes: `createHmac` costs more to set up than ASH's short messages cost to hash. */
export function hmacSha256(key: string, message: string): string {
  if (BLOCK + 3 * Math.max(key.length, message.length) > SCRATCH)
    return createHmac('sha256', key).update(message).digest('hex')

  const keyLength = scratch.write(key)
  if (keyLength > BLOCK)
    scratch.fill(0, 0, keyLength).write(hash('sha256', key, 'binary'), 'binary')
  for (let i = 0; i < BLOCK / 4; i++) {
    outerWords[i] = scratchWords[i] ^ 0x5c5c5c5c
    scratchWords[i] ^= 0x36363636
  }

  const end = BLOCK + scratch.write(message, BLOCK)
  const inner = hash('sha256', (views[end] ??= scratch.subarray(0, end)), 'binary')
  for (let i = 0; i < DIGEST; i++) outer[BLOCK + i] = inner.charCodeAt(i)
  const mac = hash('sha256', outer, 'hex')

  // Wipes the key, and leaves the zero padding that the next key needs.
  for (let i = 0; i < BLOCK / 4; i++) scratchWords[i] = outerWords[i] = 0
  return mac
}
