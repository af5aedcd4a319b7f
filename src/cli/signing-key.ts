// The context and its secret, from a context file, the options and the environment.
import { checkBinding, normalizeBinding, splitTarget } from '../core/binding.js'
import { parseJson } from '../core/json/index.js'
import { deriveClientSecret } from '../core/proof/digest.js'
import type { AshContext } from '../core/wire.js'
import { isObject } from '../lib/options.js'
import {
  decodeText,
  fromEnvironment,
  readSource,
  requireDigest,
  requireValue,
  UsageError,
  type Flags
} from './input.js'
import { checkJsonSyntax } from './json-syntax.js'

export interface SigningKey {
  /** What `--context` holds. It is empty without that option. */
  context: Partial<AshContext>
  /** `undefined` if the secret was given in the nonce's place. */
  nonce: string | undefined
  contextId: string | undefined
  binding: string
  secret: string
}

export async function readSigningKey(flags: Flags): Promise<SigningKey> {
  const context = flags.context === undefined ? {} : await readContextFile(flags.context)
  const binding = requireValue(findBinding(flags, context), '--binding, or --method and --path')
  checkBinding(binding)

  const contextId = flags['context-id'] ?? context.context_id
  const nonce = findNonce(flags, context)
  const secret =
    nonce === undefined
      ? readGivenSecret(flags)
      : deriveClientSecret(nonce, requireValue(contextId, '--context-id'), binding)
  return { context, nonce, contextId, binding, secret }
}

async function readContextFile(path: string): Promise<Partial<AshContext>> {
  const text = decodeText(await readSource(path))
  checkJsonSyntax(text, 'The context')
  const context = parseJson(text)
  if (!isObject(context)) {
    throw new UsageError('--context must hold one context, as the context route sends it.')
  }
  return context
}

function findBinding(flags: Flags, context: Partial<AshContext>): string | undefined {
  if (flags.binding !== undefined) return flags.binding
  if (flags.path === undefined) return context.binding
  return normalizeBinding(requireValue(flags.method, '--method'), ...splitTarget(flags.path))
}

/** `--secret` outranks any nonce, and what is on the command line outranks the environment. */
function findNonce(flags: Flags, context: Partial<AshContext>): string | undefined {
  if (flags.secret !== undefined) return undefined
  return flags.nonce ?? context.nonce ?? fromEnvironment('ASH_NONCE')
}

function readGivenSecret(flags: Flags): string {
  const secret = requireValue(
    flags.secret ?? fromEnvironment('ASH_CLIENT_SECRET'),
    '--nonce or --secret (or ASH_NONCE or ASH_CLIENT_SECRET)'
  )
  return requireDigest(secret, 'The secret')
}
