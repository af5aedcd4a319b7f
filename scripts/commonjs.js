// A step of `npm run build`: copies tsc's modules to dist/cjs as CommonJS, for loaders that cannot
// require an ES module, such as Jest's. Each module stays a file of its own, so that the entries
// share their classes. Other loaders keep to the ES modules, so that an app has one copy: Node by
// the condition `module-sync`, bundlers by `module`, and older releases of Bun by `bun`.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { posix, sep } from 'node:path'
import { build, transform } from 'esbuild'

const { dirname, join, relative } = posix

const ESM = 'dist'
const CJS = 'dist/cjs'
const TYPEBOX = join(CJS, 'typebox.cjs')
const NOT_COPIED = /^(?:browser|cli)\//
const OPTIONS = { format: 'cjs', platform: 'neutral', target: 'es2022' }

/** The path from the copy of `file` to `target`. */
function pathFromCopy(file, target) {
  return `./${relative(dirname(join(CJS, file)), target)}`.replace('./../', '../')
}

function writeCopy(file, extension, text) {
  const path = join(CJS, file.replace(/\.js$/, extension))
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, text)
}

/** What the copy of `file` requires, where the original imports `specifier`. */
function specifierInCopy(file, specifier) {
  if (specifier.startsWith('.')) return specifier.replace(/\.js$/, '.cjs')
  // The `imports` of package.json have a twin of each name, which picks among the copies.
  if (specifier.startsWith('#')) return `${specifier}-cjs`
  return specifier === 'typebox' ? pathFromCopy(file, TYPEBOX) : specifier
}

async function copyModule(file, source) {
  const head = ["'use strict';"]
  if (source.includes('import.meta.url')) {
    // The copy takes its original's URL, and so finds the files that stand beside the original.
    const path = `require('node:path').join(__dirname, '${pathFromCopy(file, join(ESM, file))}')`
    head.push(`const originalUrl = require('node:url').pathToFileURL(${path}).href;`)
  }

  const { code } = await transform(source, {
    ...OPTIONS,
    sourcefile: file,
    banner: head.join('\n'),
    define: { 'import.meta.url': 'originalUrl' },
    // Any other use of `import.meta` would be undefined in the copy.
    logOverride: { 'empty-import-meta': 'error' },
    // Jest refuses import() unless Node has a flag.
    supported: { 'dynamic-import': false }
  })
  const linked = code.replace(
    /\brequire\("([^"]+)"\)/g,
    (call, specifier) => `require("${specifierInCopy(file, specifier)}")`
  )
  writeCopy(file, '.cjs', linked)
}

/**
 * An entry's types only point to the original's. A second set would add to Fastify's types twice,
 * and would clash in a program that has both kinds of module.
 */
function writeTypes(file, source) {
  const names = /\bas default\b/.test(source) ? ['*', '{ default }'] : ['*']
  const lines = names.flatMap(name => [
    '// @ts-ignore Under `module: node16`, TypeScript does not let CommonJS name an ES module.',
    `export ${name} from '${pathFromCopy(file, join(ESM, file))}';`
  ])
  writeCopy(file, '.d.cts', `${lines.join('\n')}\n`)
}

/** TypeBox comes only as ES modules, so the copy has a build of its own. */
async function copyTypeBox() {
  const license = readFileSync('node_modules/typebox/license', 'utf8')
  await build({
    ...OPTIONS,
    stdin: { contents: "export { default } from 'typebox'", resolveDir: '.' },
    outfile: TYPEBOX,
    bundle: true,
    minify: true,
    banner: { js: `/*\n${license}\n*/\n'use strict';` }
  })
}

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))
const entries = Object.values(exports).map(conditions => conditions.import)
const modules = readdirSync(ESM, { recursive: true })
  .map(file => file.replaceAll(sep, '/'))
  .filter(file => file.endsWith('.js') && !NOT_COPIED.test(file))

await copyTypeBox()
await Promise.all(
  modules.map(async file => {
    const source = readFileSync(join(ESM, file), 'utf8')
    await copyModule(file, source)
    if (entries.includes(`./${join(ESM, file)}`)) writeTypes(file, source)
  })
)
