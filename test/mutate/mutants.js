import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { root } from '../support/processes.js'
import { CHECKS } from './checks.js'

const GUARDING = /^(?:lib|core|store|guard|plugin|client|hashback|envelope)\/.*\.js$/

/** Each is a file of the build with one check gone, and the offset at which that check stood. */
export function listMutants(wanted) {
  const files = new Set([
    ...readdirSync(join(root, 'dist'), { recursive: true }),
    ...Object.keys(CHECKS)
  ])
  return [...files].filter(file => GUARDING.test(file) && wanted.test(file)).flatMap(mutantsOf)
}

function mutantsOf(file) {
  const code = readFileSync(join(root, 'dist', file), 'utf8')
  const replace = (at, removed, put) => ({
    file,
    at,
    removed,
    code: code.slice(0, at) + put + code.slice(at + removed.length)
  })
  const mutants = (CHECKS[file] ?? []).map(([from, to]) => {
    if (!code.includes(from)) throw new Error(`${file} no longer has: ${from}`)
    return replace(code.indexOf(from), from, to)
  })
  const visit = syntax => {
    if (ts.isThrowStatement(syntax)) mutants.push(replace(syntax.getStart(), syntax.getText(), ';'))
    ts.forEachChild(syntax, visit)
  }
  visit(ts.createSourceFile(file, code, ts.ScriptTarget.Latest, true))
  return mutants
}
