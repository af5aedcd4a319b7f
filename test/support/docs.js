import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './processes.js'

const AsyncFunction = (async () => {}).constructor

export const readDoc = path => readFileSync(join(root, path), 'utf8')

/** The first fenced block of a page that holds some text. */
export function block(path, marker) {
  const found = [...readDoc(path).matchAll(/^```\w*\n([^]*?)^```/gm)].find(([, code]) =>
    code.includes(marker)
  )
  if (!found) throw new Error(`${path} has no code with ${marker}`)
  return found[1]
}

/**
 * That block as a function. The object that it is called with stands in for the block's imports.
 */
export function snippet(path, marker, edit = code => code) {
  const code = edit(block(path, marker).replace(/^import .*$/gm, ''))
  return names => new AsyncFunction(...Object.keys(names), code)(...Object.values(names))
}
