// npm run mutate [-- part of a file name]
// Removes one check at a time from a copy of the build, and reports those that no test misses.
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import ts from 'typescript'
import { node, root } from './support/processes.js'

const plugin = ['request', 'bodies', 'context-route', 'registration', 'subjects', 'flows', 'scopes', 'refusals', 'targets'].map(name => `plugin/${name}`)
const TESTS = {
  core: ['core/behaviour', 'core/vectors', 'core/limits', 'plugin/registration', 'plugin/request', 'plugin/bodies', 'store/memory', 'core/browser-build'],
  store: ['store/memory', 'store/redis', 'store/contract'],
  guard: ['plugin/registration', 'plugin/bodies', 'plugin/subjects', 'envelope/envelope'],
  plugin,
  client: ['client/client'],
  hashback: ['hashback/tokens', 'hashback/caller', 'hashback/exchange'],
  envelope: ['envelope/envelope']
}

// Every `throw` is removed in turn. These are the checks that are no `throw`, or only part of one's condition.
const OTHERS = {
  'core/compare.js': [['i < SHA256_HEX_LENGTH', 'i < 63'], ['left.length ^ right.length', '0']],
  'store/memory.js': [[' || this.table.valueAt(slot) !== expected', ''], ['queue.expiryOf(slot) > now', 'true']],
  'store/errors.js': [["${kind ?? 'unknown error'}", '${message} ${JSON.stringify(error.command)}']],
  'store/redis.js': [['this.timeoutMs);', '20000);']],
  'guard/refusal.js': [[".split('\\n').filter(line => line.startsWith('    at '))", ', cause.message']],
  'guard/reach.js': [['isCovered(this) ||', 'true ||']],
  'guard/body-tap.js': [['!isUtf8(bytes)', 'false'], ['stream.readableDidRead', 'false']],
  'plugin/hooks.js': [['!route.answersPreflight', 'false'], ["!(Number(headers['content-length']) > 0)", 'true']],
  'plugin/routes.js': [['hooks.includes(this.lastHook)', 'this.lastHook !== undefined']],
  'plugin/admit.js': [['|| route.lastTarget.method !== method', ''], ['checkExpiry(record, now);', ''], ['checkContentType(request, policy);', '']],
  'plugin/commit.js': [['checkExpiry(context.record, Date.now());', ''], ['checkStillAbsent(request, visit);', '']],
  'plugin/target.js': [["'originalUrl' in request.raw", 'false'], ['[binding, segments,', '[segments,'], ['binding, segments,', 'binding,'], ['pairs, params,', 'pairs,'], ['params, query]', 'params]']],
  'plugin/verify.js': [['checkValue(body);', ''], ['request.body = normalized', 'void normalized'], ['value === 0 ? 0 : value', 'value']],
  'plugin/flow.js': [['this.answer?.succeeded === succeeded', 'true'], ["=== 'FST_ERR_HANDLER_TIMEOUT'", '=== 0'], ['!reply.raw.headersSent', 'false']],
  'client/client.js': [["'error' : 'manual'", "'error' : 'follow'"], ['pool.clear();', '']],
  'client/policy.js': [['code === header && ', '']],
  'hashback/challenge.js': [['url.origin === requested.origin', 'true']],
  'hashback/caller-fetch.js': [[' || response.redirected', '']],
  'hashback/claim.js': [["bytes.toString('base64') === text", 'true'], [' || isPunycode(Host)', '']],
  'hashback/ownership.js': [[' || NEVER.test(text)', ''], [' || DOT_SEGMENT.test(match[2])', ''], ['return isOneValue', 'return true']],
  'hashback/exchange.js': [['(2 * clockSkewSeconds + 2)', 'clockSkewSeconds']],
  'hashback/fetch-hash.js': [['rejectUnauthorized: true', 'rejectUnauthorized: false'], [': lookupPublic', ': undefined'], ['text.length > MAX_BYTES', 'false']],
  'hashback/tokens.js': [['unixSeconds() >= Number(expiresAt) || ', ''], [' || !hosts.includes(host)', ''], [' || !isCaller(caller)', '']],
  'envelope/verifier.js': [[', validForMs + 1000', '']]
}

function mutantsOf (file) {
  const code = readFileSync(join(root, 'dist', file), 'utf8')
  const mutants = (OTHERS[file] ?? []).map(([from, to]) => {
    if (!code.includes(from)) throw new Error(`${file} no longer has: ${from}`)
    return { file, removed: from, code: code.replace(from, () => to) }
  })
  const visit = syntax => {
    if (ts.isThrowStatement(syntax)) mutants.push({ file, removed: syntax.getText().slice(0, 110), code: `${code.slice(0, syntax.getStart())};${code.slice(syntax.end)}` })
    ts.forEachChild(syntax, visit)
  }
  visit(ts.createSourceFile(file, code, ts.ScriptTarget.Latest, true))
  return mutants
}

const queue = readdirSync(join(root, 'dist'), { recursive: true })
  .filter(file => file.endsWith('.js') && file.split('/')[0] in TESTS && new RegExp(process.argv[2] ?? '').test(file)).flatMap(mutantsOf)
const total = queue.length
let survivors = 0

async function work () {
  const scratch = mkdtempSync(join(tmpdir(), 'fastify-ash-mutant-'))
  const cwd = join(scratch, 'copy')
  for (const name of ['dist', 'test', 'docs', 'examples', 'package.json']) cpSync(join(root, name), join(cwd, name), { recursive: true })
  symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'))
  symlinkSync(join(root, '../shared'), join(scratch, 'shared'))
  const fails = async test => (await node([`test/${test}.test.js`], { cwd, env: { TAP_BAIL: '1', TAP_TIMEOUT: '60' } })).code !== 0
  const sound = new Set()

  for (let mutant; (mutant = queue.pop());) {
    const path = join(cwd, 'dist', mutant.file)
    const original = readFileSync(path)
    writeFileSync(path, mutant.code)
    let killer
    for (const test of TESTS[mutant.file.split('/')[0]]) killer ??= await fails(test) ? test : undefined
    writeFileSync(path, original)

    // A test that fails anyway proves nothing.
    if (killer && !sound.has(killer) && await fails(killer)) throw new Error(`${killer} fails with nothing removed`)
    sound.add(killer)
    if (!killer) console.log(`${++survivors}. No test misses, in ${mutant.file}: ${mutant.removed}`)
  }
  rmSync(scratch, { recursive: true })
}

await Promise.all(Array.from({ length: availableParallelism() }, work))
console.log(`${total - survivors} of ${total} removed checks made a test fail.`)
process.exitCode = survivors > 0 ? 1 : 0
