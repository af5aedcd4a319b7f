export function isClientError(status: number): boolean {
  return status >= 400 && status < 500
}

/** 304 is no redirect: it tells a cache to use what it has. */
export function isRedirect(status: number): boolean {
  return status > 300 && status < 400 && status !== 304
}
