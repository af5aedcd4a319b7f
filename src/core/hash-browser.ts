// Web Crypto is asynchronous, and absent from plain-HTTP pages.
import { sha256 as digest } from '@noble/hashes/sha2.js'
import { utf8 } from './text.js'

const BLOCK = 64

function hex (bytes: Uint8Array): string {
  return Array.from(bytes, byte => byte.toString(16).padStart(2, '0')).join('')
}

export function sha256 (data: string | Uint8Array): string {
  return hex(digest(typeof data === 'string' ? utf8(data) : data))
}

/** RFC 2104. The library's own HMAC would take the client past its size budget. */
export function hmacSha256 (key: string, message: string): string {
  const keyBytes = utf8(key)
  const block = keyBytes.length > BLOCK ? digest(keyBytes) : keyBytes
  const round = (pad: number, data: Uint8Array): Uint8Array => {
    const input = Uint8Array.from({ length: BLOCK + data.length }, (_, i) => i < BLOCK ? block[i] ^ pad : data[i - BLOCK])
    const output = digest(input)
    input.fill(0)
    return output
  }
  const mac = round(0x5c, round(0x36, utf8(message)))
  keyBytes.fill(0)
  block.fill(0)
  return hex(mac)
}
