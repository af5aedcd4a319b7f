import type { FastifySchema } from 'fastify'
import { aBoolean, checkOptions, isObject, nearest, type Rule } from '../../lib/options.js'
import {
  formatPath,
  hashScope,
  parseScope,
  sortScope,
  type ScopePath
} from '../../core/scope/paths.js'
import type { Hints } from '../../core/wire.js'
import { routeName } from '../../guard/reach.js'
import { SetupError } from '../../guard/refusal.js'
import { readBodySchemas, type SchemaDocument } from './schema/document.js'
import { markedPaths } from './schema/marks.js'
import { probe } from './schema/probe.js'
import { enforceRule, type Settings } from '../settings.js'
import type { AshEnforce, AshRouteConfig } from '../types.js'
import { readHeaderNames } from '../../core/extensions/header-names.js'

export interface ScopedField extends ScopePath {
  required: boolean
}

/** All that depends on the route alone, worked out once. */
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
  enforce: AshEnforce
  bytes: boolean
  keepUnicode: boolean
  hints: Hints
}

export interface Route {
  method: string | string[]
  url?: string
  schema?: FastifySchema
  config?: { ash?: unknown }
}

const isRouteName = (value: unknown): boolean =>
  typeof value === 'string' && /^[A-Z-]+ [/*]/.test(value)

const RULES: Record<keyof AshRouteConfig, Rule> = {
  scope: {
    expects:
      "'schema' or a list of field paths that is not empty; leave it out to sign the whole body",
    test: value => value === 'schema' || (Array.isArray(value) && value.length > 0)
  },
  chain: {
    expects: "true, false, 'start' or { after }",
    test: value => typeof value === 'boolean' || value === 'start' || isObject(value)
  },
  body: { expects: "'bytes'", test: value => value === 'bytes' },
  keepUnicode: aBoolean,
  headers: {
    expects: 'a list of header names',
    test: value => Array.isArray(value) && value.every(name => typeof name === 'string')
  },
  idempotent: aBoolean,
  enforce: enforceRule
}

const AFTER: Rule = {
  expects: "a route such as 'POST /cart', or a list of them",
  required: true,
  test: value =>
    isRouteName(value) || (Array.isArray(value) && value.length > 0 && value.every(isRouteName))
}

export function isProtected(route: Route, global: boolean): boolean {
  const setting = route.config?.ash
  return setting === undefined ? global : setting !== false
}

/** The policy of a protected route. A mistake in its config throws, with the route's name. */
export function compilePolicy(
  route: Route,
  sharedSchemas: Record<string, unknown>,
  settings?: Settings
): Policy {
  try {
    const { ash = true } = { ...route.config }
    const policy = compile(ash === true ? {} : ash, route, sharedSchemas, settings?.enforce ?? true)
    if (policy.idempotent && settings !== undefined && settings.subject === undefined) {
      throw new TypeError(
        "idempotent needs the plugin's subject option: keys belong to a subject, or one user could ask for another's answer."
      )
    }
    return policy
  } catch (error) {
    throw new SetupError(`fastify-ash: ${routeName(route)}: ${(error as Error).message}`)
  }
}

function compile(
  config: unknown,
  route: Route,
  sharedSchemas: Record<string, unknown>,
  usualEnforce: AshEnforce
): Policy {
  if (!isObject(config)) throw new TypeError('config.ash must be true, false or an object.')
  checkOptions('config.ash', config, RULES)
  const {
    scope: listed,
    chain = false,
    body,
    keepUnicode = false,
    headers: named = [],
    idempotent = false,
    enforce = usualEnforce
  } = config as AshRouteConfig
  if (typeof chain === 'object')
    checkOptions('config.ash.chain', chain, { after: AFTER, fromGuest: aBoolean })
  if (listed !== undefined && body !== undefined)
    throw new TypeError("scope cannot go with body: 'bytes', which signs every byte.")

  const fields =
    listed === undefined
      ? []
      : compileScope(listed, readBodySchemas(route.schema?.body, sharedSchemas))
  const scope = Object.freeze(fields.map(field => field.name))
  const headers = Object.freeze(readHeaderNames(named))
  const role = chain === false ? undefined : chain === 'start' ? chain : 'continue'
  const after = typeof chain === 'object' ? [chain.after].flat() : undefined
  const once =
    idempotent &&
    after !== undefined &&
    ![route.method].flat().some(method => after.includes(`${method} ${route.url}`))
  return {
    scope,
    fields,
    scopeHash: hashScope(scope),
    chain: role,
    after,
    fromGuest: typeof chain === 'object' && chain.fromGuest === true,
    headers,
    idempotent,
    enforce,
    bytes: body === 'bytes',
    keepUnicode,
    hints: {
      ...(scope.length > 0 && { scope }),
      ...(role && { chain: role }),
      ...(body && { body }),
      ...(headers.length > 0 && { headers }),
      ...(idempotent && { idempotent }),
      ...(once && { once })
    }
  }
}

function compileScope(
  listed: readonly string[] | 'schema',
  schemas: SchemaDocument[]
): ScopedField[] {
  const names = listed === 'schema' ? markedPaths(schemas) : listed
  if (names.length === 0) {
    throw new TypeError(
      "scope: 'schema' found no field marked with Signed(...) in a TypeBox or JSON Schema body."
    )
  }
  parseScope(names)
  return parseScope(sortScope(names)).map(path => ({
    ...path,
    required: schemas.length === 0 || isRequired(path, schemas)
  }))
}

function isRequired({ name, steps }: ScopePath, schemas: SchemaDocument[]): boolean {
  const { declared, blocked, names, required } = probe(schemas, steps)
  if (blocked) {
    const match = nearest(String(steps[declared]), names)
    const advice =
      match === undefined
        ? '.'
        : `; did you mean ${formatPath([...steps.slice(0, declared), match, ...steps.slice(declared + 1)])}?`
    throw new TypeError(`the scope path "${name}" is not in the body schema${advice}`)
  }
  return steps.every((_, at) => required.includes(at))
}
