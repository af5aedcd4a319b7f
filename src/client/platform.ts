// What the client must know of its runtime, and cannot find out by testing for a feature.

/** Cloudflare's workerd may have no `navigator`, and may pass for Node, but always has this. */
function isWorkerd(): boolean {
  return 'WebSocketPair' in globalThis
}

/**
 * Whether all I/O belongs to the incoming request that started it. Another request may then not
 * touch it, and it is dropped when its request ends, which leaves its promises pending for ever.
 */
export function isolatesRequests(): boolean {
  return isWorkerd()
}

/** Whether `fetch` sends a header's value as Latin-1, which is how the server reads it. */
export function sendsLatin1Headers(): boolean {
  const isReactNative = globalThis.navigator?.product === 'ReactNative'
  return !isWorkerd() && !isReactNative
}
