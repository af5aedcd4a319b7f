// Leans on an undocumented step in the constructor of a Cluster of ioredis or iovalkey: it copies
// a `keyPrefix` from `redisOptions` to its own `options`. No public method gives the prefix that
// the Cluster has settled on.
import type { RedisKey } from '../driver.js'

export interface WithPrefixOption {
  options: { keyPrefix?: RedisKey }
}

/** The prefix that the Cluster adds to each key, in whichever of the two places it was given. */
export function ioredisKeyPrefix(cluster: WithPrefixOption): RedisKey | undefined {
  return cluster.options.keyPrefix
}
