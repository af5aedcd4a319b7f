// npm run bench [-- headline | features | checkout | bodies | trips | upload | crowd | canonical
//                  | store | redis-size | postgres]
import { spawnSync } from 'node:child_process'
import { cpus } from 'node:os'
import { fileURLToPath } from 'node:url'

const [only] = process.argv.slice(2)
const parts =
  only === undefined
    ? ['http', 'trips', 'upload', 'crowd', 'canonical', 'store', 'redis-size', 'postgres']
    : [['headline', 'features', 'checkout', 'bodies'].includes(only) ? 'http' : only]
console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}. Ratios are medians of rounds, with the middle half in brackets.`
)

// Each part gets a process, so that none inherits another's heap or compiled code.
for (const part of parts) {
  const { status } = spawnSync(
    process.execPath,
    ['--expose-gc', fileURLToPath(new URL(`${part}.js`, import.meta.url)), only ?? ''],
    // Some parts share helpers with the tests, and so load tap, whose time limit must not end them.
    { stdio: 'inherit', env: { ...process.env, TAP_TIMEOUT: '0' } }
  )
  if (status !== 0) process.exit(1)
}
