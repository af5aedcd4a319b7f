/**
 * Also knows an error of another realm. Under Jest, that is any error of Node's core, such as that
 * of a refused connection.
 */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]'
}
