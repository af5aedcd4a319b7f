// Real proxies, each with a folder and a loopback port of its own, in front of one upstream port.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { until } from './app.js'
import { apacheModules, apachePath, nginxPath } from './needs.js'
import { freePort } from './processes.js'

const NGINX_TEMP_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
const APACHE_MODULES = ['mpm_event', 'authz_core', 'proxy', 'proxy_http']

/** Starts nginx and gives its origin. `location` and `server` are further directives for those. */
export function startNginx(t, upstreamPort, { location = '', server = '' } = {}) {
  const configOf = port => `
    daemon off;
    master_process off;
    pid nginx.pid;
    events {}
    http {
      access_log off;
      ${NGINX_TEMP_PATHS.map(name => `${name}_temp_path ${name};`).join('\n')}
      server {
        listen 127.0.0.1:${port};
        location / {
          proxy_pass http://127.0.0.1:${upstreamPort};
          ${location}
        }
        ${server}
      }
    }`
  const argsOf = (folder, file) => ['-p', folder, '-c', file, '-e', 'stderr']
  return startProxy(t, nginxPath, argsOf, configOf)
}

/** Starts Apache with further directives, and gives its origin. */
export function startApache(t, upstreamPort, directives = '') {
  const loads = APACHE_MODULES.map(
    name => `LoadModule ${name}_module ${apacheModules}/mod_${name}.so`
  )
  // Apache will not serve as root, and ignores User and Group when another user starts it. Without
  // retry=0, it would shun a restarted upstream for a minute.
  const configOf = port => `
    ${loads.join('\n')}
    ServerName 127.0.0.1
    Listen 127.0.0.1:${port}
    User #65534
    Group #65534
    DefaultRuntimeDir .
    PidFile apache.pid
    ErrorLog error.log
    StartServers 1
    ProxyPass / http://127.0.0.1:${upstreamPort}/ nocanon retry=0
    ${directives}
  `
  const argsOf = (folder, file) => ['-d', folder, '-f', file, '-D', 'FOREGROUND']
  return startProxy(t, apachePath, argsOf, configOf)
}

async function startProxy(t, command, argsOf, configOf) {
  const port = await freePort()
  const folder = mkdtempSync(join(tmpdir(), 'fastify-ash-'))
  const file = join(folder, 'proxy.conf')
  writeFileSync(file, configOf(port))

  // Apache signals its whole process group as it stops, so it must have a group of its own.
  const child = spawn(command, argsOf(folder, file), {
    detached: true,
    env: { PATH: process.env.PATH },
    stdio: ['ignore', 'ignore', 'pipe']
  })
  let errors = ''
  child.stderr.on('data', chunk => (errors += chunk))
  const exited = once(child, 'exit')

  // SIGKILL would leave Apache's workers running.
  const stop = () => child.kill('SIGTERM')
  process.once('exit', stop)
  t.teardown(async () => {
    process.off('exit', stop)
    stop()
    await exited
    rmSync(folder, { recursive: true, force: true })
  })

  await until(() => child.exitCode !== null || knock(port))
  if (child.exitCode !== null) throw new Error(`${command} ended early: ${errors}`)
  return `http://127.0.0.1:${port}`
}

/** Rejects unless the port takes a connection. */
async function knock(port) {
  const socket = connect(port, '127.0.0.1')
  await once(socket, 'connect')
  socket.destroy()
  return true
}
