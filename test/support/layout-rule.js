// An ESLint rule for the layout of src/. The usual no-cycle rule passes over type imports.
import { existsSync, readFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import ts from 'typescript'
import { root } from './processes.js'

const source = join(root, 'src')
const nameOf = file => relative(source, file).replaceAll(sep, '/')
const fileOf = (importer, specifier) => join(dirname(importer), specifier.replace(/\.js$/, '.ts'))

function importsOf(file) {
  const found = existsSync(file) ? ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles : []
  return found
    .filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => fileOf(file, fileName))
}

function wayBetween(from, to, seen = new Set()) {
  if (from === to) return [to]
  if (seen.has(from)) return undefined
  seen.add(from)
  for (const next of importsOf(from)) {
    const rest = wayBetween(next, to, seen)
    if (rest) return [from, ...rest]
  }
}

/**
 * Its option maps each folder to the others that it may import. The longest name that fits a file
 * is its folder.
 */
export const layout = {
  meta: { type: 'problem', schema: [{ type: 'object' }] },
  create(context) {
    const [allowed] = context.options
    const folderOf = file =>
      Object.keys(allowed)
        .filter(folder => nameOf(file).startsWith(folder))
        .sort((a, b) => b.length - a.length)[0]
    const check = node => {
      if (!node.source?.value.startsWith('.')) return
      const target = fileOf(context.filename, node.source.value)
      const [from, to] = [folderOf(context.filename), folderOf(target)]
      if (from === undefined || (from !== to && !allowed[from].includes(to)))
        context.report({ node, message: `${from} may not import ${to}; see docs/architecture.md.` })
      const way = wayBetween(target, context.filename)
      if (way)
        context.report({
          node,
          message: `Import circle: ${[context.filename, ...way].map(nameOf).join(' > ')}`
        })
    }
    return { ImportDeclaration: check, ExportNamedDeclaration: check, ExportAllDeclaration: check }
  }
}
