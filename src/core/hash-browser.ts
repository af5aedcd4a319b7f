// Web Crypto is asynchronous, and absent from plain-HTTP pages.
import { hmac } from '@noble/hashes/hmac.js'
import { sha256 as nobleSha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'

export function sha256 (data: string | Uint8Array): string {
  return bytesToHex(nobleSha256(typeof data === 'string' ? utf8ToBytes(data) : data))
}

export function hmacSha256 (key: string, message: string): string {
  const keyBytes = utf8ToBytes(key)
  const mac = hmac(nobleSha256, keyBytes, utf8ToBytes(message))
  keyBytes.fill(0)
  return bytesToHex(mac)
}
