import { readFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { parseArgs } from 'node:util'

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

type Parsed = ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>>
export type Flags = Parsed['values']

export function parse(args: string[]): Parsed {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true })
  } catch (error) {
    throw new UsageError((error as Error).message)
  }
}

export async function readSource(path: string): Promise<Buffer> {
  try {
    return await (path === '-' ? buffer(process.stdin) : readFile(path))
  } catch (error) {
    throw new UsageError(
      `Cannot read ${JSON.stringify(path)} (${(error as NodeJS.ErrnoException).code}).`
    )
  }
}

/** The one input of a command, from an argument, a file or standard input; `undefined` if none is named. */
export async function readInput(
  operands: string[],
  { body, file }: Flags
): Promise<Buffer | undefined> {
  const given = [...operands, body, file].filter(source => source !== undefined)
  if (given.length > 1)
    throw new UsageError('Give the input once: as one argument, with --body or with --file.')
  if (given.length === 0) return undefined
  return file !== undefined || given[0] === '-' ? readSource(given[0]) : Buffer.from(given[0])
}

/** Text as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decode(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2)
  const encoding =
    mark === 'feff' || bytes[0] === 0
      ? 'utf-16be'
      : mark === 'fffe' || bytes[1] === 0
        ? 'utf-16le'
        : 'utf-8'
  try {
    const decoded = new TextDecoder(encoding, { fatal: true }).decode(bytes)
    if (!decoded.includes('\0')) return decoded
  } catch {
    // Reported below.
  }
  throw new UsageError(
    'The input is neither UTF-8 nor UTF-16; it may be Latin-1 or Windows-1252. Save it as UTF-8, or pass --bytes if it is binary.'
  )
}

/** Field paths, from arguments or lines that may each hold several, separated by commas. */
export function splitFields(lists: string[]): string[] {
  return lists
    .flatMap(list => list.split(/[,\r\n]/))
    .map(field => field.trim())
    .filter(Boolean)
}
