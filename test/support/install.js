import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { root } from './processes.js'

/**
 * Makes a folder an app that has this package and the named neighbours. The package is copied and
 * not linked, as tools treat files outside `node_modules` as the app's own.
 */
export function installInto(folder, neighbours) {
  writeFileSync(join(folder, 'package.json'), '{}')
  for (const name of ['package.json', 'dist']) {
    cpSync(join(root, name), join(folder, 'node_modules/fastify-ash', name), { recursive: true })
  }
  for (const name of neighbours) {
    const link = join(folder, 'node_modules', name)
    mkdirSync(dirname(link), { recursive: true })
    symlinkSync(join(root, 'node_modules', name), link, 'junction')
  }
}
