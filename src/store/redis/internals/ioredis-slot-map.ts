// Leans on `slots`, the undocumented field in which a Cluster of ioredis or iovalkey lists the
// addresses of each slot's nodes, with the primary first. No public method gives a slot's node, and
// asking Redis would cost a round trip for each write.

export interface WithSlotAddresses {
  slots: Array<string[] | undefined>
}

/**
 * The `host:port` of a slot's primary, as far as the client knows. The client has usually applied
 * its `natMap` to the address. But from a redirection until its next refresh, it has the address as
 * Redis spelt it.
 */
export function primaryAddressOf(cluster: WithSlotAddresses, slot: number): string | undefined {
  return cluster.slots[slot]?.[0]
}
