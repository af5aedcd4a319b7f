export function isClientError(status: number): boolean {
  return status >= 400 && status < 500
}
