// Each export is false when the part is there, and otherwise the reason to skip.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

export const vectors = new URL('../../../shared/vectors/', import.meta.url)

export function which(...names) {
  const folders = (process.env.PATH ?? '').split(delimiter)
  return names.flatMap(name => folders.map(folder => join(folder, name))).find(existsSync)
}

export const chromiumPath =
  process.env.CHROMIUM_PATH ?? which('chromium', 'chromium-browser', 'google-chrome')

export const noVectors = !existsSync(vectors) && 'needs the outside vectors in ../shared/vectors'
export const noRedis = !which('redis-server') && 'needs redis-server on PATH'
export const noChromium = !chromiumPath && 'needs chromium on PATH, or CHROMIUM_PATH'
export const noCurl = !(which('curl') && which('bash')) && 'needs curl and bash on PATH'
