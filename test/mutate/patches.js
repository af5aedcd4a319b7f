// The checks that are no `throw`, or only part of a condition, are listed by hand in `checks/`.
// Each list maps a file of the build to its patches. A patch is `{ rule, from, to }`: the rule
// that the code upholds, the text that upholds it, and the text that takes its place.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../support/processes.js'

const LISTS = new URL('checks/', import.meta.url)

async function readList(name) {
  const { default: patchesByFile } = await import(new URL(name, LISTS))
  return Object.entries(patchesByFile).flatMap(([file, patches]) =>
    patches.map(patch => ({ file, ...patch }))
  )
}

export const PATCHES = (await Promise.all(readdirSync(LISTS).map(readList))).flat()

/** Matches the text however it is spaced or broken into lines. */
function patternFor(text) {
  const tokens = text.match(/\w+|\S/g)
  const escaped = tokens.map(token => (/\w/.test(token) ? token : `\\${token}`))
  return new RegExp(escaped.join('\\s*'), 'g')
}

/** Finds the one place in `code` where a patch applies, and throws if there is not exactly one. */
export function locate({ file, from }, code) {
  const matches = [...code.matchAll(patternFor(from))]
  if (matches.length !== 1) {
    throw new Error(
      `dist/${file} has "${from}" ${matches.length} times, not once. ` +
        'Update its patch in test/mutate/checks.'
    )
  }
  const [match] = matches
  return { at: match.index, removed: match[0] }
}

export function readBuilt(file) {
  const path = join(root, 'dist', file)
  if (!existsSync(path)) {
    throw new Error(`dist/${file} does not exist. Update its patches in test/mutate/checks.`)
  }
  return readFileSync(path, 'utf8')
}
