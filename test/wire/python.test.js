// The client in python/ was written from docs/wire-format.md and its vectors alone.
import { join } from 'node:path'
import t from 'tap'
import { startDemo } from '../examples/checkout/start.js'
import { noPython as skip } from '../support/needs.js'
import { root, run, serve } from '../support/processes.js'

async function passes(t, module, fewestTests, env) {
  const options = { cwd: join(root, 'test/wire/python'), env, timeout: 240_000 }
  const { code, stderr } = await run('python3', ['-B', '-m', 'unittest', module], options)
  t.equal(code, 0, module, { stderr })
  t.match(stderr, /^OK$/m, 'no test is skipped')
  t.ok(Number(/^Ran (\d+)/m.exec(stderr)?.[1]) >= fewestTests, 'its tests have run')
}

t.test('it gives the results of the vectors', { skip }, t => passes(t, 'test_vectors', 160))

t.test('the server accepts its targets and bodies', { skip }, async t => {
  const { output } = await serve(t, process.execPath, ['test/wire/echo-server.js'], /\n/)
  await passes(t, 'test_echo', 24, { ECHO_URL: output.trim() })
})

t.test('it checks out at the example shop', { skip }, async t => {
  await passes(t, 'test_shop', 28, { SHOP_URL: (await startDemo(t)).url })
})
