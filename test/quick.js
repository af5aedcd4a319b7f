// npm run test:quick [-- file ...]
// Runs the named test files, or else a tier for ASH's client and server that needs only Node.
// Each file runs under plain Node, which starts several times faster than under tap's runner.
import { availableParallelism } from 'node:os'
import { node } from './support/processes.js'

const TIER = [
  'client/named/second-run',
  'client/next-step',
  'client/persist',
  'client/repeat-decision',
  'client/steps',
  'core/behaviour',
  'core/scoped-proofs',
  'hashback/tokens',
  'mutate/patches',
  'plugin/bodies/bodies',
  'plugin/contexts/books/books',
  'plugin/errors/refusals',
  'plugin/flows/hooks',
  'plugin/idempotency/keys',
  'plugin/issuing/route',
  'plugin/outcomes/judge',
  'plugin/pipeline/request',
  'plugin/recovery/recover',
  'plugin/subjects'
].map(name => `test/${name}.test.js`)

// Tap's own limit comes first, since it says which test hangs.
const LIMITS = { env: { TAP_TIMEOUT: '300' }, timeout: 330_000 }

const named = process.argv.slice(2)
const files = named.length > 0 ? named : TIER
const queue = [...files]
const failed = []

async function work() {
  while (queue.length > 0) {
    const file = queue.shift()
    const { code, stdout, stderr } = await node([file], LIMITS)
    if (code === 0) {
      // The last lines of a file's output have its counts, those of skipped tests among them.
      console.log(`ok      ${file} ${/^# (\{ total.*)/m.exec(stdout)?.[1] ?? ''}`)
    } else {
      failed.push(file)
      console.log(`${withoutPasses(stdout)}${stderr}FAILED  ${file}`)
    }
  }
}

function withoutPasses(output) {
  return output.replace(/^ *(?:ok \d|# Subtest|1\.\.\d).*\n+/gm, '')
}

await Promise.all(Array.from({ length: availableParallelism() }, work))
console.log(`${files.length - failed.length} of ${files.length} files passed.`)
for (const file of failed) console.log(`Failed: ${file}`)
process.exitCode = failed.length > 0 ? 1 : 0
