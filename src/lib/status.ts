/** A gateway says with these that it got no answer. Those from 520 are Cloudflare's. */
const GATEWAY_STATUSES = [502, 503, 504, 520, 521, 522, 523, 524]

export function isGatewayStatus(status: number): boolean {
  return GATEWAY_STATUSES.includes(status)
}

export function isClientError(status: number): boolean {
  return status >= 400 && status < 500
}

/** 304 is no redirect: it tells a cache to use what it has. */
export function isRedirect(status: number): boolean {
  return status > 300 && status < 400 && status !== 304
}
