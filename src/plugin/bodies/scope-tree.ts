// A scope's paths are merged into one tree, so that a walk over a body costs the same for any
// number of paths.
import type { ScopePath, PathStep } from '../../core/scope/paths.js'
import { foldCase } from './text.js'

/** A place in a body that is signed, or on the way to one that is. */
export interface ScopeNode {
  /** Whether the value here is signed, with all that it holds. */
  isSigned: boolean
  /** The nodes below this one, by key or by array index as text. */
  children: Map<string, ScopeNode>
  /** The keys of `children`, with their case folded. */
  foldedKeys: Set<string>
}

const treesByPaths = new WeakMap<readonly ScopePath[], ScopeNode>()

/** Returns the root of a route's tree, which is built once. No paths mean that all is signed. */
export function scopeTreeOf(paths: readonly ScopePath[]): ScopeNode {
  let root = treesByPaths.get(paths)
  if (root === undefined) {
    root = buildTree(paths)
    treesByPaths.set(paths, root)
  }
  return root
}

/** Returns the node of a key or an index, or `undefined` if nothing in that value is signed. */
export function nodeAt(parent: ScopeNode | undefined, step: PathStep): ScopeNode | undefined {
  if (parent === undefined || parent.isSigned) return parent
  return parent.children.get(String(step))
}

function buildTree(paths: readonly ScopePath[]): ScopeNode {
  const root = emptyNode()
  root.isSigned = paths.length === 0

  for (const { steps } of paths) {
    let node = root
    for (const key of steps.map(String)) {
      const child = node.children.get(key) ?? emptyNode()
      node.children.set(key, child)
      node.foldedKeys.add(foldCase(key))
      node = child
    }
    node.isSigned = true
  }
  return root
}

function emptyNode(): ScopeNode {
  return { isSigned: false, children: new Map(), foldedKeys: new Set() }
}
