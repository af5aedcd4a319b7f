import { readFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { parseArgs } from 'node:util'
import { toDigest } from '../core/formats.js'

/** A mistake in the command line or its input. Its message is followed by a pointer to --help. */
export class UsageError extends Error {}

const text = { type: 'string' } as const
const flag = { type: 'boolean' } as const
const OPTIONS = {
  context: text,
  nonce: text,
  secret: text,
  'context-id': text,
  binding: text,
  method: text,
  path: text,
  body: text,
  file: text,
  form: flag,
  bytes: flag,
  header: { type: 'string', multiple: true, short: 'H' },
  timestamp: text,
  scope: { type: 'string', multiple: true },
  'previous-proof': text,
  proof: text,
  json: flag,
  help: { type: 'boolean', short: 'h' }
} as const

type CommandLine = ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>>
export type Flags = CommandLine['values']

export function parseCommandLine(args: string[]): CommandLine {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true })
  } catch (error) {
    throw new UsageError((error as Error).message)
  }
}

/** Reads a file, or standard input for `-`. */
export async function readSource(path: string): Promise<Buffer> {
  try {
    return await (path === '-' ? buffer(process.stdin) : readFile(path))
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    throw new UsageError(`Cannot read ${JSON.stringify(path)} (${code}).`)
  }
}

/** A command's one input, from an argument, a file or standard input, if any of them is named. */
export async function readInput(
  operands: string[],
  { body, file }: Flags
): Promise<Buffer | undefined> {
  const given = [...operands, body, file].filter(source => source !== undefined)
  if (given.length > 1) {
    throw new UsageError('Give the input once: as one argument, with --body or with --file.')
  }
  if (given.length === 0) return undefined

  const [source] = given
  const isPath = file !== undefined || source === '-'
  return isPath ? readSource(source) : Buffer.from(source)
}

/** Decodes text as editors and shells save it: UTF-8 or UTF-16, with a byte-order mark or not. */
export function decodeText(bytes: Buffer): string {
  try {
    const decoded = new TextDecoder(guessEncoding(bytes), { fatal: true }).decode(bytes)
    if (!decoded.includes('\0')) return decoded
  } catch {
    // Bytes that do not decode get the same advice as text that holds a NUL.
  }
  throw new UsageError(
    'The input is neither UTF-8 nor UTF-16; it may be Latin-1 or Windows-1252. ' +
      'Save it as UTF-8, or pass --bytes if it is binary.'
  )
}

/** Without a byte-order mark, UTF-16 shows in the zero byte of an ASCII first character. */
function guessEncoding(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2)
  if (mark === 'feff' || bytes[0] === 0) return 'utf-16be'
  if (mark === 'fffe' || bytes[1] === 0) return 'utf-16le'
  return 'utf-8'
}

/** Field paths, from arguments or lines that may each hold several, separated by commas. */
export function splitFields(lists: string[]): string[] {
  return lists
    .flatMap(list => list.split(/[,\r\n]/))
    .map(field => field.trim())
    .filter(Boolean)
}

/** An environment variable, where a blank one counts as unset. */
export function fromEnvironment(name: string): string | undefined {
  return process.env[name]?.trim() || undefined
}

/** `what` names the missing value in the error. */
export function requireValue<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new UsageError(`Missing ${what}.`)
  return value
}

/** `what` names the malformed value in the error. */
export function requireDigest(value: string, what: string): string {
  const digest = toDigest(value)
  if (digest === undefined) throw new UsageError(`${what} must be 64 hex digits.`)
  return digest
}
