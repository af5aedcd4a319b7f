import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { root } from '../support/processes.js'
import { locate, PATCHES, readBuilt } from './patches.js'

const GUARDING = /^(?:lib|core|store|guard|plugin|client|hashback|envelope)\/.*\.js$/

/**
 * A mutant is a file of the build with one check gone, and the offset at which that check stood.
 */
export function listMutants(wanted) {
  const files = readdirSync(join(root, 'dist'), { recursive: true })
  const guarding = files.filter(file => GUARDING.test(file) && wanted.test(file))
  const patches = PATCHES.filter(({ file }) => wanted.test(file))
  return [...patches.map(applyPatch), ...guarding.flatMap(removeEachThrow)]
}

export function applyPatch(patch) {
  const code = readBuilt(patch.file)
  const { at, removed } = locate(patch, code)
  return { ...makeMutant(patch.file, code, at, removed, patch.to), rule: patch.rule }
}

function removeEachThrow(file) {
  const code = readBuilt(file)
  const mutants = []
  const visit = syntax => {
    if (ts.isThrowStatement(syntax)) {
      mutants.push(makeMutant(file, code, syntax.getStart(), syntax.getText(), ';'))
    }
    ts.forEachChild(syntax, visit)
  }
  visit(ts.createSourceFile(file, code, ts.ScriptTarget.Latest, true))
  return mutants
}

function makeMutant(file, code, at, removed, replacement) {
  const mutated = code.slice(0, at) + replacement + code.slice(at + removed.length)
  return { file, at, removed, code: mutated }
}
