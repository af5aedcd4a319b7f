import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { root, tempFolder, tsc } from '../support/processes.js'
import { RELEASES } from '../support/released.js'

const OPTIONS = '--noEmit --strict --skipLibCheck --module nodenext --target es2022 --types node'

for (const release of RELEASES) {
  const name = `a program that was written for ${release.name} compiles against today's types`
  t.test(name, { skip: release.skip }, async t => {
    const cwd = tempFolder(t)
    mkdirSync(join(cwd, 'node_modules'))
    for (const installed of readdirSync(join(root, 'node_modules'))) {
      symlinkSync(join(root, 'node_modules', installed), join(cwd, 'node_modules', installed))
    }
    symlinkSync(root, join(cwd, 'node_modules/fastify-ash'))
    writeFileSync(join(cwd, 'usage.mts'), release.read('test/types/usage.ts'))

    const args = [...OPTIONS.split(' '), 'usage.mts']
    t.strictSame(await tsc(args, { cwd }), { code: 0, stdout: '', stderr: '' })
  })
}
