import { AshError } from '../errors.js'
import { isPlainObject } from '../json/plain.js'
import { parseScope, type ScopePath, type Step } from './paths.js'

type Container = Record<Step, unknown>

/**
 * The part of a parsed JSON value that a scope covers; the value itself for an empty scope.
 * A missing field is left out or, with `strict`, refused. The result shares its leaves with the input.
 *
 * @example extractScopedFields({ amount: 5, note: 'hi' }, ['amount']) // { amount: 5 }
 */
export function extractScopedFields(
  value: unknown,
  scope: readonly string[],
  { strict = false }: { strict?: boolean } = {}
): unknown {
  const paths = parseScope(scope)
  if (paths.length === 0) return value
  return extractPaths(value, paths, () => {
    if (strict) throw new AshError('ASH_SCOPED_FIELD_MISSING', 'A scoped field is missing.')
  })
}

/** `onAbsent` hears of each missing path, with the last value on its way and the step that failed there. */
export function extractPaths<Path extends ScopePath>(
  source: unknown,
  paths: readonly Path[],
  onAbsent: (path: Path, parent: unknown, step: Step) => void
): Container {
  const result: Container = {}
  for (const path of paths) {
    const trail = follow(source, path.steps)
    if (trail.length > path.steps.length) copyAlong(result, path.steps, trail)
    else onAbsent(path, trail[trail.length - 1], path.steps[trail.length - 1])
  }
  return result
}

/** The values along a path, from the root on, for as long as they exist. */
export function follow(root: unknown, steps: readonly Step[]): unknown[] {
  const trail = [root]
  for (const step of steps) {
    const child = childOf(trail[trail.length - 1], step)
    if (child === undefined) break
    trail.push(child)
  }
  return trail
}

function childOf(parent: unknown, step: Step): unknown {
  // The reference also reads `items.0` from an array.
  if (Array.isArray(parent))
    return typeof step === 'number' || /^\d+$/.test(step) ? parent[Number(step)] : undefined
  return typeof step === 'string' && isPlainObject(parent) && Object.hasOwn(parent, step)
    ? parent[step]
    : undefined
}

function copyAlong(result: Container, steps: readonly Step[], trail: unknown[]): void {
  let target = result
  for (let i = 0; i < steps.length; i++) {
    const step = steps[i]
    const next: Step | undefined = steps[i + 1]
    const existing = Object.hasOwn(target, step) ? target[step] : undefined
    // A shorter path has brought this whole branch already.
    if (existing === trail[i + 1]) return

    if (Array.isArray(target)) {
      while (target.length < Number(step)) target.push(holderOf(next))
    }
    const child =
      next === undefined ? trail[i + 1] : holds(existing, next) ? existing : holderOf(next)
    setOwn(target, step, child)
    target = child as Container
  }
}

/** Whether a value is the kind of container that a step goes into. */
export function holds(value: unknown, step: Step): boolean {
  return typeof step === 'number' ? Array.isArray(value) : isPlainObject(value)
}

/** An empty container for a step. The reference fills array gaps with the same, and with null before a leaf. */
function holderOf(step: Step | undefined): unknown {
  return step === undefined ? null : typeof step === 'number' ? [] : {}
}

/** Assignment that treats `__proto__` as an ordinary key. */
export function setOwn(target: Container, key: Step, value: unknown): void {
  if (key === '__proto__')
    Object.defineProperty(target, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true
    })
  else target[key] = value
}
