// Leans on `_keyPrefix`, the private getter in which a Cluster of node-redis 6 has its `keyPrefix`
// option. The option has no public getter, and the store needs it to work out a key's slot.
import type { RedisKey } from '../driver.js'

export interface WithPrivatePrefix {
  _keyPrefix?: RedisKey
}

/** The prefix that the Cluster adds to each key. Versions 4 and 5 have no such option. */
export function nodeRedisKeyPrefix(cluster: WithPrivatePrefix): RedisKey | undefined {
  return cluster._keyPrefix
}
