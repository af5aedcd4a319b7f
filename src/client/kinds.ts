// Tells the platform's objects by their shape. `instanceof` misses those of another realm, such as
// a test's DOM, and throws where the class is missing.

export function isUrl(value: unknown): value is URL {
  return hasMethods(value, 'toJSON') && 'href' in value
}

export function isSearchParams(value: unknown): value is URLSearchParams {
  return hasMethods(value, 'getAll', 'sort')
}

export function isFormData(value: unknown): value is FormData {
  return hasMethods(value, 'getAll', 'append') && !isSearchParams(value)
}

export function isBlob(value: unknown): value is Blob {
  return hasMethods(value, 'slice') && 'size' in value && 'type' in value
}

export function isStream(value: unknown): value is ReadableStream {
  return hasMethods(value, 'getReader')
}

/** The bytes of an `ArrayBuffer` or of a view, not copied, or `undefined` for any other value. */
export function bytesOf(value: unknown): Uint8Array<ArrayBuffer> | undefined {
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer as ArrayBuffer, value.byteOffset, value.byteLength)
  }
  const isBuffer = Object.prototype.toString.call(value) === '[object ArrayBuffer]'
  return isBuffer ? new Uint8Array(value as ArrayBuffer) : undefined
}

export function hasMethods(value: unknown, ...names: string[]): value is object {
  if (typeof value !== 'object' || value === null) return false
  const members = value as Record<string, unknown>
  return names.every(name => typeof members[name] === 'function')
}
