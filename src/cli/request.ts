import { canonicalBody, type BodyKind } from '../client/payload.js'
import { checkBinding, normalizeBinding, splitTarget } from '../core/binding.js'
import { deriveClientSecret, hashBody, hashProof } from '../core/proof/digest.js'
import { toDigest } from '../core/formats.js'
import { parseJson } from '../core/json/index.js'
import type { Covered } from '../core/proof/message.js'
import { isObject } from '../lib/options.js'
import { hashScope } from '../core/scope/paths.js'
import { unixSeconds, validateTimestampFormat } from '../core/timestamp.js'
import { formatOf, type AshContext } from '../core/wire.js'
import { decode, readSource, splitFields, UsageError, type Flags } from './input.js'
import { coverHeaders, readHeaders, type Headers } from './headers.js'
import { checkJsonSyntax } from './json-syntax.js'

export interface Key {
  context: Partial<AshContext>
  nonce: string | undefined
  contextId: string | undefined
  binding: string
  secret: string
}

export interface Body {
  kind: BodyKind
  /** As given, and in the form that is hashed. Both are `undefined` for no body. */
  given: string | Buffer | undefined
  canonical: string | Uint8Array | undefined
}

export interface Request extends Key {
  body: Body
  headers: Headers
  /** The names of those that the proof covers. */
  signedHeaders: readonly string[]
  scope: readonly string[]
  previousProof: string | undefined
  covered: Covered
}

export async function readKey(flags: Flags): Promise<Key> {
  const text = flags.context === undefined ? '{}' : decode(await readSource(flags.context))
  checkJsonSyntax(text, 'The context')
  const file = parseJson(text)
  if (!isObject(file))
    throw new UsageError('--context must hold one context, as the context route sends it.')
  const context = file as Partial<AshContext>

  const binding =
    flags.binding ??
    (flags.path === undefined
      ? context.binding
      : normalizeBinding(need(flags.method, '--method'), ...splitTarget(flags.path)))
  checkBinding(need(binding, '--binding, or --method and --path'))
  const contextId = flags['context-id'] ?? context.context_id
  // What is on the command line outranks the environment.
  const nonce =
    flags.secret === undefined
      ? (flags.nonce ?? context.nonce ?? fromEnvironment('ASH_NONCE'))
      : undefined
  const secret =
    nonce === undefined
      ? digestOf(
          need(
            flags.secret ?? fromEnvironment('ASH_CLIENT_SECRET'),
            '--nonce or --secret (or ASH_NONCE or ASH_CLIENT_SECRET)'
          ),
          'The secret'
        )
      : deriveClientSecret(nonce, need(contextId, '--context-id'), binding!)
  return { context, nonce, contextId, binding: binding!, secret }
}

export function readBody(
  input: Buffer | undefined,
  flags: Flags,
  scope: readonly string[],
  hint?: 'bytes'
): Body {
  if (flags.form === true && flags.bytes === true)
    throw new UsageError('Give --form or --bytes, not both.')
  const format = formatOf(readHeaders(flags).get('content-type') ?? 'application/json')
  const isBytes = flags.bytes === true || hint === 'bytes' || format === 'multipart'
  const kind = isBytes ? 'bytes' : flags.form === true || format === 'form' ? 'form' : 'json'
  if (kind === 'bytes' && scope.length > 0)
    throw new UsageError('A scope cannot go with --bytes or an upload.')
  // An editor's last newline is no part of a form.
  const given =
    input === undefined || kind === 'bytes' ? input : decode(input).replace(/\r?\n$|\r$/, '')
  if (given === undefined || given.length === 0)
    return { kind, given: undefined, canonical: undefined }
  if (kind === 'form' && /[\r\n]|^\s|\s$/.test(given as string)) {
    throw new UsageError(
      'The form has a line break, or a space at one end. Remove it, or write it as %0A or %20.'
    )
  }
  if (kind === 'json') checkJsonSyntax(given as string, 'The body')
  return { kind, given, canonical: canonicalBody(given, kind, scope) }
}

export async function readRequest(
  input: Buffer | undefined,
  flags: Flags,
  checking: boolean
): Promise<Request> {
  const key = await readKey(flags)
  const scope = flags.scope === undefined ? (key.context.scope ?? []) : splitFields(flags.scope)
  const scopeHash = hashScope(scope)
  const body = readBody(input, flags, scope, key.context.body)
  const previousProof =
    flags['previous-proof'] === undefined
      ? undefined
      : digestOf(flags['previous-proof'], '--previous-proof')
  const timestamp = need(
    flags.timestamp ??
      (key.context.issued_at ?? (checking ? undefined : unixSeconds()))?.toString(),
    '--timestamp'
  )
  // A wrong timestamp is for the verdict to explain, when there is a proof to judge.
  if (!checking) validateTimestampFormat(timestamp)

  const bodyHash = body.canonical === undefined ? undefined : hashBody(body.canonical)
  const chainHash = previousProof === undefined ? '' : hashProof(previousProof)
  const { headersHash, ...headers } = coverHeaders(
    flags,
    key.context,
    body.given === undefined ? undefined : body.kind
  )
  return {
    ...key,
    ...headers,
    body,
    scope,
    previousProof,
    covered: { timestamp, binding: key.binding, bodyHash, scopeHash, chainHash, headersHash }
  }
}

export function fromEnvironment(name: string): string | undefined {
  return process.env[name]?.trim() || undefined
}

export function need<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new UsageError(`Missing ${what}.`)
  return value
}

export function digestOf(value: string, what: string): string {
  const digest = toDigest(value)
  if (digest === undefined) throw new UsageError(`${what} must be 64 hex digits.`)
  return digest
}
