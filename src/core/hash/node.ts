import { createHmac, hash } from 'node:crypto'

const BLOCK = 64
const BLOCK_WORDS = BLOCK / 4
const DIGEST = 32
const INNER_SIZE = 1024
const INNER_PAD = 0x36363636
const OUTER_PAD = 0x5c5c5c5c

// The inputs of HMAC's two hashes, which every call reuses. Each starts with a block for the key.
const inner = Buffer.alloc(INNER_SIZE)
const innerKey = new Int32Array(inner.buffer, 0, BLOCK_WORDS)
const outer = Buffer.alloc(BLOCK + DIGEST)
const outerKey = new Int32Array(outer.buffer, 0, BLOCK_WORDS)
// Views of `inner` are cached by length, because a view costs more to make than to keep.
const innerViews = new Array<Uint8Array | undefined>(INNER_SIZE + 1)

export function sha256(data: string | Uint8Array): string {
  return hash('sha256', data, 'hex')
}

/**
 * HMAC (RFC 2104) as two one-shot hashes, because `createHmac` costs more to set up than ASH's
 * short messages cost to hash.
 */
export function hmacSha256(key: string, message: string): string {
  // A UTF-16 unit takes three bytes of UTF-8 at most.
  const mayOverflow = BLOCK + 3 * Math.max(key.length, message.length) > INNER_SIZE
  if (mayOverflow) return createHmac('sha256', key).update(message).digest('hex')

  writeKey(key)
  const innerLength = BLOCK + inner.write(message, BLOCK)
  innerViews[innerLength] ??= inner.subarray(0, innerLength)
  const innerDigest = hash('sha256', innerViews[innerLength], 'binary')

  for (let i = 0; i < DIGEST; i++) outer[BLOCK + i] = innerDigest.charCodeAt(i)
  const mac = hash('sha256', outer, 'hex')

  wipeKey()
  return mac
}

function writeKey(key: string): void {
  const keyLength = inner.write(key)
  // RFC 2104 replaces a key that is longer than a block with its hash.
  if (keyLength > BLOCK) {
    inner.fill(0, 0, keyLength)
    inner.write(hash('sha256', key, 'binary'), 'binary')
  }

  for (let i = 0; i < BLOCK_WORDS; i++) {
    outerKey[i] = innerKey[i] ^ OUTER_PAD
    innerKey[i] ^= INNER_PAD
  }
}

/** The zeros that replace the key are also the padding that the next key needs. */
function wipeKey(): void {
  for (let i = 0; i < BLOCK_WORDS; i++) {
    innerKey[i] = 0
    outerKey[i] = 0
  }
}
