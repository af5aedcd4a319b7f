// Web Crypto is asynchronous, and absent from plain-HTTP pages. A library's SHA-256 would take a sixth of the client's size budget.
import { utf8 } from '../../lib/text.js'

const BLOCK = 64

// FIPS 180-4, 4.2.2 and 5.3.3: the first 32 bits of the fractions of the primes' cube roots and square roots.
const primes: number[] = []
for (let n = 2; primes.length < 64; n++) {
  if (primes.every(prime => n % prime !== 0)) primes.push(n)
}
const fraction = (root: number): number => ((root % 1) * 2 ** 32) | 0
const ROUND_CONSTANTS = Int32Array.from(primes, prime => fraction(Math.cbrt(prime)))
const INITIAL_STATE = primes.slice(0, 8).map(prime => fraction(Math.sqrt(prime)))

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits))

/** FIPS 180-4, 6.2. */
function digest(data: Uint8Array): Uint8Array {
  const padded = new Uint8Array(Math.ceil((data.length + 9) / BLOCK) * BLOCK)
  const view = new DataView(padded.buffer)
  padded.set(data)
  padded[data.length] = 0x80
  view.setBigUint64(padded.length - 8, BigInt(data.length * 8))

  const state = Int32Array.from(INITIAL_STATE)
  const words = new Int32Array(64)
  for (let block = 0; block < padded.length; block += BLOCK) {
    let [a, b, c, d, e, f, g, h] = state
    for (let t = 0; t < 64; t++) {
      if (t < 16) {
        words[t] = view.getInt32(block + 4 * t)
      } else {
        const x = words[t - 15]
        const y = words[t - 2]
        words[t] =
          words[t - 16] +
          (rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)) +
          words[t - 7] +
          (rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10))
      }
      const first =
        (h +
          (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) +
          ((e & f) ^ (~e & g)) +
          ROUND_CONSTANTS[t] +
          words[t]) |
        0
      const second =
        ((rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c))) | 0
      h = g
      g = f
      f = e
      e = (d + first) | 0
      d = c
      c = b
      b = a
      a = (first + second) | 0
    }
    ;[a, b, c, d, e, f, g, h].forEach((word, at) => {
      state[at] += word
    })
  }
  // The input may be a key.
  padded.fill(0)
  words.fill(0)
  return Uint8Array.from({ length: 32 }, (_, at) => state[at >> 2] >>> (24 - 8 * (at & 3)))
}

function hex(bytes: Uint8Array): string {
  return Array.from(bytes, byte => byte.toString(16).padStart(2, '0')).join('')
}

export function sha256(data: string | Uint8Array): string {
  return hex(digest(typeof data === 'string' ? utf8(data) : data))
}

/** RFC 2104. */
export function hmacSha256(key: string, message: string): string {
  const keyBytes = utf8(key)
  const block = keyBytes.length > BLOCK ? digest(keyBytes) : keyBytes
  const round = (pad: number, data: Uint8Array): Uint8Array => {
    const input = Uint8Array.from({ length: BLOCK + data.length }, (_, i) =>
      i < BLOCK ? block[i] ^ pad : data[i - BLOCK]
    )
    const output = digest(input)
    input.fill(0)
    return output
  }
  const mac = round(0x5c, round(0x36, utf8(message)))
  keyBytes.fill(0)
  block.fill(0)
  return hex(mac)
}
