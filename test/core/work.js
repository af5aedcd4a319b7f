/**
 * Runs `action`, and returns its `result` and the `texts` that a method of strings was called on.
 * Tests count these in place of time, which depends on the machine.
 */
export async function watchStringMethod(name, action) {
  const original = String.prototype[name]
  const texts = []
  String.prototype[name] = function (...args) {
    texts.push(this)
    return original.apply(this, args)
  }
  try {
    return { result: await action(), texts }
  } finally {
    String.prototype[name] = original
  }
}

export const totalLength = texts => texts.reduce((sum, text) => sum + text.length, 0)
