import {
  cpSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { node, root } from '../support/processes.js'

/** A copy of the build and its tests, which one worker may spoil. */
export function makeCopy() {
  const scratch = mkdtempSync(join(tmpdir(), 'fastify-ash-mutant-'))
  const cwd = join(scratch, 'copy')
  for (const name of ['dist', 'test', 'docs', 'examples', 'package.json'])
    cpSync(join(root, name), join(cwd, name), { recursive: true })
  symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'))
  symlinkSync(join(root, '../shared'), join(scratch, 'shared'))
  const passes = async (test, seconds, env) =>
    (
      await node([`test/${test}`], {
        cwd,
        env: { TAP_BAIL: '1', TAP_TIMEOUT: `${seconds}`, ...env }
      })
    ).code === 0

  return {
    /** Runs a test with nothing removed, to learn how long it takes and what it reaches. */
    async survey(test) {
      const folder = mkdtempSync(join(scratch, 'coverage-'))
      const start = performance.now()
      if (!(await passes(test, 120, { NODE_V8_COVERAGE: folder })))
        throw new Error(`${test} fails with nothing removed`)
      const scripts = readdirSync(folder)
        .flatMap(name => JSON.parse(readFileSync(join(folder, name), 'utf8')).result)
        .filter(({ url }) => url.includes('/copy/dist/'))
      rmSync(folder, { recursive: true })
      return {
        test,
        seconds: (performance.now() - start) / 1000,
        reaches: mutant => scripts.some(script => hasRun(script, mutant))
      }
    },
    async isNoticed({ file, code }, surveys) {
      const path = join(cwd, 'dist', file)
      const original = readFileSync(path)
      writeFileSync(path, code)
      let isNoticed = false
      for (const { test, seconds } of surveys)
        isNoticed ||= !(await passes(test, Math.ceil(10 + 4 * seconds)))
      writeFileSync(path, original)
      return isNoticed
    },
    remove: () => rmSync(scratch, { recursive: true })
  }
}

/** V8's ranges nest, and the narrowest has the count. */
function hasRun({ url, functions }, { file, at }) {
  if (!url.endsWith(`/dist/${file}`)) return false
  const around = functions
    .flatMap(({ ranges }) => ranges)
    .filter(({ startOffset, endOffset }) => startOffset <= at && at < endOffset)
  return (
    around.sort((a, b) => a.endOffset - a.startOffset - (b.endOffset - b.startOffset))[0]?.count > 0
  )
}
