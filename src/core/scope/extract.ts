import { AshError } from '../errors.js'
import { isPlainObject } from '../json/plain.js'
import { parseScope, type ScopePath, type PathStep } from './paths.js'

type JsonContainer = Record<PathStep, unknown>

/**
 * The part of a parsed JSON value that a scope covers, or the value itself for an empty scope. A
 * missing field is left out or, with `strict`, refused. The result shares its leaves with the
 * input.
 *
 * @throws {AshError} `ASH_VALIDATION_ERROR` for a malformed scope; with `strict`,
 *   `ASH_SCOPED_FIELD_MISSING` for a missing field.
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

/**
 * Copies the values at some paths into a new object. `onAbsent` is called for each missing path,
 * with the last value that exists on it and the step that failed there.
 */
export function extractPaths<Path extends ScopePath>(
  source: unknown,
  paths: readonly Path[],
  onAbsent: (path: Path, parent: unknown, step: PathStep) => void
): JsonContainer {
  const result: JsonContainer = {}
  for (const path of paths) {
    const values = valuesAlong(source, path.steps)
    const stepsTaken = values.length - 1
    if (stepsTaken === path.steps.length) copyAlong(result, path.steps, values)
    else onAbsent(path, values[stepsTaken], path.steps[stepsTaken])
  }
  return result
}

/** The values along a path, from the root on, for as long as they exist. */
export function valuesAlong(root: unknown, steps: readonly PathStep[]): unknown[] {
  const values = [root]
  for (const step of steps) {
    const child = childOf(values[values.length - 1], step)
    if (child === undefined) break
    values.push(child)
  }
  return values
}

function childOf(parent: unknown, step: PathStep): unknown {
  if (Array.isArray(parent)) {
    // ASH's reference implementation reads `items.0` from an array, as well as `items[0]`.
    const isIndex = typeof step === 'number' || /^\d+$/.test(step)
    return isIndex ? parent[Number(step)] : undefined
  }

  const isOwnKey = typeof step === 'string' && isPlainObject(parent) && Object.hasOwn(parent, step)
  return isOwnKey ? parent[step] : undefined
}

/** Adds one path to `result`. `values` is what `valuesAlong` found for it in the source. */
function copyAlong(result: JsonContainer, steps: readonly PathStep[], values: unknown[]): void {
  let target = result
  for (let i = 0; i < steps.length; i++) {
    const step = steps[i]
    const nextStep: PathStep | undefined = steps[i + 1]
    const original = values[i + 1]
    const existing = Object.hasOwn(target, step) ? target[step] : undefined
    // A shorter path has copied this whole branch already.
    if (existing === original) return

    if (Array.isArray(target)) fillGap(target, Number(step), nextStep)

    let child = original
    if (nextStep !== undefined) {
      child = isContainerFor(existing, nextStep) ? existing : emptyContainerFor(nextStep)
    }
    setOwn(target, step, child)
    target = child as JsonContainer
  }
}

/**
 * Pads an array up to an index, as ASH's reference implementation does: with null if the path ends
 * there, and otherwise with empty containers.
 */
function fillGap(array: unknown[], index: number, nextStep: PathStep | undefined): void {
  while (array.length < index) {
    array.push(nextStep === undefined ? null : emptyContainerFor(nextStep))
  }
}

/** Whether a value is the kind of container that a step goes into. */
export function isContainerFor(value: unknown, step: PathStep): boolean {
  return typeof step === 'number' ? Array.isArray(value) : isPlainObject(value)
}

function emptyContainerFor(step: PathStep): unknown {
  return typeof step === 'number' ? [] : {}
}

/** Assignment that treats `__proto__` as an ordinary key. */
export function setOwn(target: JsonContainer, key: PathStep, value: unknown): void {
  if (key === '__proto__') {
    Object.defineProperty(target, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true
    })
  } else {
    target[key] = value
  }
}
