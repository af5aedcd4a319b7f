import type { FastifySchema } from 'fastify'
import { readHeaderNames } from '../../core/extensions/header-names.js'
import { hashScope } from '../../core/scope/paths.js'
import type { Hints } from '../../core/wire.js'
import { routeName } from '../../guard/reach.js'
import { SetupError } from '../../guard/refusal.js'
import type { Settings } from '../settings.js'
import type { AshEnforce, AshRecover, AshRouteConfig } from '../types.js'
import { readRouteConfig } from './config.js'
import { readBodySchemas } from './schema/document.js'
import { compileScope, type ScopedField } from './scope.js'

/** What a route asks of its requests. It depends on the route alone, so it is worked out once. */
export interface Policy {
  /** Sorted; empty when the whole body is signed. */
  scope: readonly string[]
  fields: ScopedField[]
  scopeHash: string
  chain: Hints['chain']
  /** The routes that this step must follow; `undefined` for any. */
  after: string[] | undefined
  fromGuest: boolean
  /** The signed headers: sorted, in lower case. */
  headers: readonly string[]
  idempotent: boolean
  recover: AshRecover
  enforce: AshEnforce
  bytes: boolean
  keepUnicode: boolean
  hints: Hints
}

export interface RouteDefinition {
  method: string | string[]
  url?: string
  schema?: FastifySchema
  config?: { ash?: unknown }
}

export function isProtected(route: RouteDefinition, global: boolean): boolean {
  const setting = route.config?.ash
  return setting === undefined ? global : setting !== false
}

/** The policy of a protected route. A mistake in its config throws, with the route's name. */
export function compilePolicy(
  route: RouteDefinition,
  sharedSchemas: Record<string, unknown>,
  settings?: Settings
): Policy {
  try {
    const policy = compile(route, sharedSchemas, settings?.enforce ?? true)
    if (policy.idempotent && settings !== undefined && settings.subject === undefined) {
      throw new TypeError(
        "idempotent needs the plugin's subject option: keys belong to a subject, or one user " +
          "could ask for another's answer."
      )
    }
    return policy
  } catch (error) {
    throw new SetupError(`fastify-ash: ${routeName(route)}: ${(error as Error).message}`)
  }
}

function compile(
  route: RouteDefinition,
  sharedSchemas: Record<string, unknown>,
  pluginEnforce: AshEnforce
): Policy {
  const config = readRouteConfig(route.config?.ash)
  const { chain, body, idempotent = false, keepUnicode = false, enforce = pluginEnforce } = config

  let fields: ScopedField[] = []
  if (config.scope !== undefined) {
    fields = compileScope(config.scope, readBodySchemas(route.schema?.body, sharedSchemas))
  }
  const scope = Object.freeze(fields.map(field => field.name))
  const headers = Object.freeze(readHeaderNames(config.headers ?? []))
  const role = roleInFlow(chain)
  const after = typeof chain === 'object' ? [chain.after].flat() : undefined
  const once = idempotent && after !== undefined && !followsItself(route, after)

  return {
    scope,
    fields,
    scopeHash: hashScope(scope),
    chain: role,
    after,
    fromGuest: typeof chain === 'object' && chain.fromGuest === true,
    headers,
    idempotent,
    recover: config.recover ?? false,
    enforce,
    bytes: body === 'bytes',
    keepUnicode,
    hints: {
      ...(scope.length > 0 && { scope }),
      ...(role && { chain: role }),
      ...(body && { body }),
      ...(headers.length > 0 && { headers }),
      ...(idempotent && { idempotent }),
      ...(once && { once }),
      ...(config.recover && { recover: true })
    }
  }
}

function roleInFlow(chain: AshRouteConfig['chain']): Hints['chain'] {
  if (chain === undefined || chain === false) return undefined
  return chain === 'start' ? 'start' : 'continue'
}

function followsItself({ method, url }: RouteDefinition, after: string[]): boolean {
  return [method].flat().some(each => after.includes(`${each} ${url}`))
}
