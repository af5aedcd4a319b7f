import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { node, root, tempFolder } from '../support/processes.js'
import { noRelease, releasedFile } from '../support/released.js'

t.test("a program that was written for the release compiles against today's types", { skip: noRelease }, async t => {
  const cwd = tempFolder(t)
  mkdirSync(join(cwd, 'node_modules'))
  for (const name of readdirSync(join(root, 'node_modules'))) symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name))
  symlinkSync(root, join(cwd, 'node_modules/fastify-ash'))
  writeFileSync(join(cwd, 'usage.mts'), releasedFile('test/types/usage.ts'))

  const options = '--noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node'.split(' ')
  t.strictSame(await node(['node_modules/typescript/bin/tsc', ...options, 'usage.mts'], { cwd }), { code: 0, stdout: '', stderr: '' })
})
