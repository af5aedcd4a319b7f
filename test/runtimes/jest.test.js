// Jest has a module loader of its own, which cannot require an ES module. It also runs each file in
// a realm of its own, where what Node's core makes is no instance of `Error` or `Object`.
import t from 'tap'
import { tls } from '../support/hashback.js'
import { freePort } from '../support/processes.js'
import { jestProject } from './jest/project.js'

const SPECS = new URL('jest/', import.meta.url)

/** Makes an assertion of each test that Jest has run. */
function report(t, { code, stdout, stderr }) {
  const [{ assertionResults, message }] = JSON.parse(stdout).testResults
  for (const { title, status, failureMessages } of assertionResults) {
    t.equal(status, 'passed', title, { failureMessages })
  }
  t.equal(code, 0, 'Jest passes', { message, stderr })
}

t.test('loads and protects a route, with no settings', async t => {
  const jest = jestProject(t, SPECS)
  report(t, await jest(['--json', 'loading.spec.cjs']))
})

t.test("serves each feature in Jest's realm", async t => {
  const jest = jestProject(t, SPECS, { convertsNeighbours: true })
  const env = { TLS: JSON.stringify(tls), FREE_PORT: String(await freePort()) }
  report(t, await jest(['--json', 'server.spec.cjs'], env))
})
