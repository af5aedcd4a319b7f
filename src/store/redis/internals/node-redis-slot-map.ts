// Leans on the layout of `slots` and `nodeByAddress`, the getters in which a Cluster of node-redis
// has its map of the nodes. Only the type declarations of version 5 and later describe them. No
// method finds a node by its address, and `getSlotMaster` is deprecated in favour of `slots`.

export interface WithNodeMaps {
  slots: Array<{ master: object } | undefined>
  nodeByAddress: Map<string, object>
}

/** A slot's primary, as far as the client knows, in the form that its `nodeClient` takes. */
export function primaryNodeOf(cluster: WithNodeMaps, slot: number): object | undefined {
  return cluster.slots[slot]?.master
}

/** The node at a `host:port` as Redis spells it, if the client knows that node. */
export function nodeAtAddress(cluster: WithNodeMaps, address: string): object | undefined {
  return cluster.nodeByAddress.get(address)
}
