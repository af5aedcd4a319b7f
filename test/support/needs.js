// Each export is false when the part is there, and otherwise the reason to skip.
import { existsSync, readdirSync, realpathSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'

export const vectors = new URL('../../../shared/vectors/', import.meta.url)

export function which(...names) {
  const folders = (process.env.PATH ?? '').split(delimiter)
  return names.flatMap(name => folders.map(folder => join(folder, name))).find(existsSync)
}

export const chromiumPath =
  process.env.CHROMIUM_PATH ?? which('chromium', 'chromium-browser', 'google-chrome')

// Debian keeps PostgreSQL's server off the PATH, in a folder for each version.
const DEBIAN = '/usr/lib/postgresql'
const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : []
const initdb =
  which('initdb') ?? versions.map(version => join(DEBIAN, version, 'bin/initdb')).find(existsSync)

export const postgresFolder = initdb && dirname(realpathSync(initdb))
export const pgBouncerPath = which('pgbouncer') ?? ['/usr/sbin/pgbouncer'].find(existsSync)
export const noPostgres = !postgresFolder && "needs PostgreSQL's initdb on PATH"
export const noPgBouncer = noPostgres || (!pgBouncerPath && 'needs pgbouncer on PATH')

export const nginxPath = which('nginx') ?? ['/usr/sbin/nginx'].find(existsSync)
export const apachePath = which('apache2') ?? ['/usr/sbin/apache2'].find(existsSync)
export const apacheModules = '/usr/lib/apache2/modules'
export const noNginx = !nginxPath && 'needs nginx on PATH'
export const noApache = !(apachePath && existsSync(apacheModules)) && "needs Debian's apache2-bin"

export const noVectors = !existsSync(vectors) && 'needs the outside vectors in ../shared/vectors'
export const noRedis = !which('redis-server') && 'needs redis-server on PATH'
export const noChromium = !chromiumPath && 'needs chromium on PATH, or CHROMIUM_PATH'
export const noCurl = !(which('curl') && which('bash')) && 'needs curl and bash on PATH'
export const noPromtool = !which('promtool') && 'needs promtool on PATH'
export const noPython = !which('python3') && 'needs python3 on PATH'
