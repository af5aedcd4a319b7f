// SHA-256 and HMAC for browsers. Web Crypto is asynchronous, and absent from plain-HTTP pages, and
// a library's SHA-256 would take a sixth of the client's size budget.
import { utf8 } from '../../lib/text.js'

const BLOCK = 64
const ROUNDS = 64
const INNER_PAD = 0x36
const OUTER_PAD = 0x5c

// FIPS 180-4, 4.2.2 and 5.3.3: the constants come from the cube and square roots of the primes.
const PRIMES = firstPrimes(ROUNDS)
const ROUND_CONSTANTS = Int32Array.from(PRIMES, prime => fractionBits(Math.cbrt(prime)))
const INITIAL_STATE = PRIMES.slice(0, 8).map(prime => fractionBits(Math.sqrt(prime)))

function firstPrimes(count: number): number[] {
  const primes: number[] = []
  for (let n = 2; primes.length < count; n++) {
    if (primes.every(prime => n % prime !== 0)) primes.push(n)
  }
  return primes
}

/** The first 32 bits of a number's fractional part. */
function fractionBits(root: number): number {
  return ((root % 1) * 2 ** 32) | 0
}

function rotate(word: number, bits: number): number {
  return (word >>> bits) | (word << (32 - bits))
}

/** SHA-256 (FIPS 180-4, 6.2). */
function digest(data: Uint8Array): Uint8Array {
  // The padding is a 1 bit, then zeros, then the length in bits as eight bytes (5.1.1).
  const padded = new Uint8Array(Math.ceil((data.length + 9) / BLOCK) * BLOCK)
  const view = new DataView(padded.buffer)
  padded.set(data)
  padded[data.length] = 0x80
  view.setBigUint64(padded.length - 8, BigInt(data.length * 8))

  const state = Int32Array.from(INITIAL_STATE)
  const schedule = new Int32Array(ROUNDS)
  for (let offset = 0; offset < padded.length; offset += BLOCK) {
    fillSchedule(schedule, view, offset)
    compress(state, schedule)
  }

  // The input may be a key, so its copies are wiped.
  padded.fill(0)
  schedule.fill(0)

  // Each word of the state gives four bytes, the highest first.
  return Uint8Array.from({ length: 32 }, (_, at) => state[at >> 2] >>> (24 - 8 * (at & 3)))
}

/** Expands one block to the message schedule (6.2.2, step 1). */
function fillSchedule(schedule: Int32Array, message: DataView, offset: number): void {
  for (let t = 0; t < 16; t++) schedule[t] = message.getInt32(offset + 4 * t)

  for (let t = 16; t < ROUNDS; t++) {
    const x = schedule[t - 15]
    const y = schedule[t - 2]
    const sigma0 = rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)
    const sigma1 = rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10)
    schedule[t] = schedule[t - 16] + sigma0 + schedule[t - 7] + sigma1
  }
}

/** Mixes one block's schedule into the state (6.2.2, steps 2 to 4). */
function compress(state: Int32Array, schedule: Int32Array): void {
  let [a, b, c, d, e, f, g, h] = state
  for (let t = 0; t < ROUNDS; t++) {
    const sum0 = rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)
    const sum1 = rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)
    const choice = (e & f) ^ (~e & g)
    const majority = (a & b) ^ (a & c) ^ (b & c)
    const t1 = (h + sum1 + choice + ROUND_CONSTANTS[t] + schedule[t]) | 0
    const t2 = (sum0 + majority) | 0

    h = g
    g = f
    f = e
    e = (d + t1) | 0
    d = c
    c = b
    b = a
    a = (t1 + t2) | 0
  }

  const mixed = [a, b, c, d, e, f, g, h]
  for (let i = 0; i < mixed.length; i++) state[i] += mixed[i]
}

function hex(bytes: Uint8Array): string {
  return Array.from(bytes, byte => byte.toString(16).padStart(2, '0')).join('')
}

export function sha256(data: string | Uint8Array): string {
  return hex(digest(typeof data === 'string' ? utf8(data) : data))
}

/** HMAC (RFC 2104). */
export function hmacSha256(key: string, message: string): string {
  const keyBytes = utf8(key)
  const shortKey = keyBytes.length > BLOCK ? digest(keyBytes) : keyBytes

  const inner = digestWithKey(shortKey, INNER_PAD, utf8(message))
  const mac = digestWithKey(shortKey, OUTER_PAD, inner)

  keyBytes.fill(0)
  shortKey.fill(0)
  return hex(mac)
}

/** Hashes a block of the key XOR the pad, followed by the data. */
function digestWithKey(key: Uint8Array, pad: number, data: Uint8Array): Uint8Array {
  const input = new Uint8Array(BLOCK + data.length)
  input.set(key)
  for (let i = 0; i < BLOCK; i++) input[i] ^= pad
  input.set(data, BLOCK)

  const output = digest(input)
  input.fill(0)
  return output
}
