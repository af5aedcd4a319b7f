// Runs `npm run build`, unless `dist/` is exactly what the last build made of today's sources.
import { execSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

const INPUTS = ['src', 'scripts', 'tsconfig.json', 'package.json', 'package-lock.json']
const STAMP = '.cache/build-stamp'

function filesIn(path) {
  if (!existsSync(path)) return []
  if (statSync(path).isFile()) return [path]
  return readdirSync(path)
    .sort()
    .flatMap(name => filesIn(join(path, name)))
}

/** Contents are compared, not times: a checkout of another branch can set a time back. */
function digestOf(paths) {
  const hash = createHash('sha256')
  for (const file of paths.flatMap(filesIn)) {
    const content = readFileSync(file)
    hash.update(`${file} ${content.length}\n`).update(content)
  }
  return hash.digest('hex')
}

// The inputs are read before the build, so that an edit during the build is not missed.
const inputs = digestOf(INPUTS)
const currentStamp = () => `${inputs} ${digestOf(['dist'])}`
const isFresh = existsSync(STAMP) && readFileSync(STAMP, 'utf8') === currentStamp()

if (!isFresh) {
  try {
    execSync('npm run --silent build', { stdio: 'inherit' })
  } catch {
    // The compiler has printed its errors.
    process.exit(1)
  }
  mkdirSync(dirname(STAMP), { recursive: true })
  writeFileSync(STAMP, currentStamp())
}
