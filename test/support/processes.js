import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('../../', import.meta.url))

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

export function tempFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'fastify-ash-'))
  t.teardown(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

// Children do without the test runner's loaders, as a user's process would.
const environment = env => ({ ...process.env, NODE_OPTIONS: '', ...env })

/** Runs a program to its end. One that loops forever would never get to its handler for SIGTERM. */
export function run(command, args, { input = '', env, cwd = root, timeout = 100_000 } = {}) {
  return new Promise(resolve => {
    const child = execFile(
      command,
      args,
      { cwd, env: environment(env), timeout, killSignal: 'SIGKILL', maxBuffer: Infinity },
      (error, stdout, stderr) => {
        resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr })
      }
    )
    child.stdin.on('error', () => {}).end(input)
  })
}

export const node = (args, options) => run(process.execPath, args, options)

/**
 * Runs the TypeScript compiler. It runs none of our code, so measuring its coverage would only slow
 * it. On a busy machine it can still take more than a minute, so it gets longer than other programs.
 */
export function tsc(args, { cwd } = {}) {
  const compiler = join(root, 'node_modules/typescript/bin/tsc')
  return node([compiler, ...args], { cwd, env: { NODE_V8_COVERAGE: '' }, timeout: 200_000 })
}

/** Starts a server, waits until its output matches `ready`, and ends it with the test. */
export async function serve(t, command, args, ready, env) {
  const child = spawn(command, args, {
    cwd: root,
    env: environment(env),
    stdio: ['ignore', 'pipe', 'inherit']
  })
  const exited = once(child, 'exit')
  const kill = () => {
    child.kill('SIGKILL')
    return exited
  }
  process.once('exit', kill).setMaxListeners(100)
  t.teardown(kill)

  let output = ''
  await Promise.race([
    new Promise(resolve =>
      child.stdout.on('data', chunk => ready.test((output += chunk)) && resolve())
    ),
    exited.then(() => {
      throw new Error(`${command} ended early: ${output}`)
    })
  ])
  return { child, kill, output }
}
