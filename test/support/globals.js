/** Gives this realm other globals until the test ends. `undefined` removes one. */
export function swapGlobals(t, globals) {
  for (const [name, value] of Object.entries(globals)) {
    const before = Object.getOwnPropertyDescriptor(globalThis, name)
    delete globalThis[name]
    if (value !== undefined) globalThis[name] = value
    t.teardown(() => {
      delete globalThis[name]
      if (before) Object.defineProperty(globalThis, name, before)
    })
  }
}
