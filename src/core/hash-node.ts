import { hash } from 'node:crypto'

const BLOCK = 64
const DIGEST = 32
const SCRATCH = 1024

const scratch = Buffer.alloc(SCRATCH)
const outer = Buffer.alloc(BLOCK + DIGEST)

export function sha256 (data: string | Uint8Array): string {
  return hash('sha256', data, 'hex')
}

/** RFC 2104 as two one-shot hashes: `createHmac` costs more to set up than ASH's short messages cost to hash. */
export function hmacSha256 (key: string, message: string): string {
  const room = BLOCK + 3 * message.length
  const inner = room <= SCRATCH ? scratch : Buffer.alloc(room)

  if (Buffer.byteLength(key) > BLOCK) inner.write(hash('sha256', key, 'binary'), 'binary')
  else inner.write(key)
  for (let i = 0; i < BLOCK; i++) {
    outer[i] = inner[i] ^ 0x5c
    inner[i] ^= 0x36
  }

  const end = BLOCK + inner.write(message, BLOCK)
  outer.write(hash('sha256', new Uint8Array(inner.buffer, inner.byteOffset, end), 'binary'), BLOCK, 'binary')
  const mac = hash('sha256', outer, 'hex')

  // Wipes the key, and leaves the zero padding that the next key needs.
  for (let i = 0; i < BLOCK; i++) inner[i] = outer[i] = 0
  return mac
}
