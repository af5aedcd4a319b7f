// npm run mutate [-- part of a file name]
// Removes one check at a time from a copy of the build, and reports those that no test needs.
import { readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { root } from '../support/processes.js'
import { makeCopy } from './copy.js'
import { listMutants } from './mutants.js'

// These need the repository, not only its build, or repeat other tests under the tracer. The test
// of the patches would fail for a mutant's text, whatever that does.
const LEFT_OUT =
  /^(?:package|compat|types|examples|openapi|mutate)\/|known-faults|-(?:before|after)\./

const mutants = listMutants(new RegExp(process.argv[2] ?? ''))
const tests = readdirSync(join(root, 'test'), { recursive: true }).filter(
  name => name.endsWith('.test.js') && !LEFT_OUT.test(name)
)
const copies = Array.from({ length: availableParallelism() }, makeCopy)

async function share(jobs, work) {
  const queue = [...jobs]
  await Promise.all(
    copies.map(async copy => {
      while (queue.length > 0) await work(copy, queue.pop())
    })
  )
}

/**
 * Only a test that reaches a check can notice its removal. The tests that are named most like the
 * check's file go first, and then the quickest.
 */
function likeliest(surveys, mutant) {
  const words = mutant.file.split(/[/.]/)
  const likeness = ({ test }) => test.split(/[/.]/).filter(word => words.includes(word)).length
  return surveys
    .filter(({ reaches }) => reaches(mutant))
    .sort((a, b) => likeness(b) - likeness(a) || a.seconds - b.seconds)
}

let survivors = 0
try {
  const surveys = []
  await share(tests, async (copy, test) => surveys.push(await copy.survey(test)))
  await share(mutants, async (copy, mutant) => {
    if (await copy.isNoticed(mutant, likeliest(surveys, mutant))) return
    survivors++
    const check = mutant.rule ?? mutant.removed.slice(0, 110)
    console.log(`${survivors}. Every test passes without this check in ${mutant.file}: ${check}`)
  })
} finally {
  copies.forEach(copy => copy.remove())
}
console.log(`${mutants.length - survivors} of ${mutants.length} removed checks made a test fail.`)
process.exitCode = survivors > 0 ? 1 : 0
