import { aString, checkOptions, required } from '../../lib/options.js'

/** Where a named flow is kept, such as `sessionStorage`. Each method may give a promise. */
export interface FlowStorage {
  /** Gives the text under a key, or `null` or `undefined` if there is none. */
  getItem(key: string): string | null | undefined | PromiseLike<string | null | undefined>
  /** Stores text under a key. */
  setItem(key: string, value: string): unknown
  /** Removes what is under a key. */
  removeItem(key: string): unknown
}

/** The options of a flow that keeps its own place. */
export interface FlowOptions {
  /** Flows with the same name and storage are one flow, on whichever page they are made. */
  name: string
  /**
   * Where the flow keeps its place, and its last idempotent call with that call's body.
   * `localStorage` carries a flow to a new tab. It is required where there is no `sessionStorage`.
   *
   * @default sessionStorage
   */
  storage?: FlowStorage
}

const METHODS = ['getItem', 'setItem', 'removeItem']

/** Checks the options, and gives the storage, or `undefined` if the browser blocks the default. */
export function chooseStorage(options: FlowOptions): FlowStorage | undefined {
  checkOptions('chain', options, {
    name: required(aString),
    storage: {
      expects: 'an object with getItem, setItem and removeItem',
      test: value =>
        METHODS.every(name => typeof Reflect.get(Object(value) as object, name) === 'function')
    }
  })
  if (options.storage) return options.storage

  let storage: FlowStorage | null | undefined
  try {
    storage = globalThis.sessionStorage
  } catch {
    // A browser that blocks storage throws here. An app's web view may give `null` instead.
    return undefined
  }
  if (storage !== undefined) return storage ?? undefined
  throw new TypeError('chain: there is no sessionStorage here, so option "storage" is required.')
}
