// An editor shows these comments on hover, and for many users they are the only manual.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import ts from 'typescript'
import { root } from '../support/processes.js'

const manifest = JSON.parse(readFileSync(join(root, 'package.json')))
const entries = Object.values(manifest.exports).flatMap(({ types }) =>
  types ? [join(root, types.default ?? types)] : []
)
const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [] })
const checker = program.getTypeChecker()

const isOurs = symbol =>
  symbol.declarations?.some(each => each.getSourceFile().fileName.startsWith(join(root, 'dist')))

/** The symbols that an entry exports, and the members of those that are interfaces. */
function publicSymbolsOf(entry) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(entry))
  return checker.getExportsOfModule(module).flatMap(exported => {
    const isAlias = exported.flags & ts.SymbolFlags.Alias
    const symbol = isAlias ? checker.getAliasedSymbol(exported) : exported
    const isInterface = symbol.flags & ts.SymbolFlags.Interface
    const members = isInterface ? checker.getDeclaredTypeOfSymbol(symbol).getProperties() : []
    return [
      { name: exported.name, symbol },
      ...members.filter(isOurs).map(each => ({ name: `${symbol.name}.${each.name}`, symbol: each }))
    ]
  })
}

t.test('every export, and every member of an exported interface, says what it means', async t => {
  const symbols = entries.flatMap(publicSymbolsOf)
  const meaningOf = ({ symbol }) => ts.displayPartsToString(symbol.getDocumentationComment(checker))
  const unexplained = symbols.filter(each => /^(?:Default\b|$)/.test(meaningOf(each)))

  t.ok(symbols.some(({ name }) => name === 'AshOptions.contextTtlSeconds'))
  t.strictSame(
    unexplained.map(({ name }) => name),
    []
  )
})
