// Leans on `commandsExecutor`, an undocumented method that a Cluster of node-redis has in version 4
// and has lost since. A client does not tell its version, and the store cannot read the package's
// own, as an app may have installed it under any name.

export function isNodeRedis4(cluster: object): boolean {
  return 'commandsExecutor' in cluster
}
