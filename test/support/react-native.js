// Runs the client among React Native's own polyfills, in a realm that has no other globals. The
// engine is V8 and not Hermes, and the native modules are stand-ins: no device takes part.
import { randomFillSync, randomUUID } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { createContext, runInContext } from 'node:vm'
import { build } from 'esbuild'
import removeTypes from 'flow-remove-types'
import { root } from './processes.js'
import { xhrOver } from './react-native-xhr.js'

/** What React Native's `setUpXHR.js` installs. whatwg-fetch looks for the others as it loads. */
const SET_UP = `
  const blobs = require('./node_modules/react-native/Libraries/Blob/BlobManager').default
  Object.assign(globalThis, {
    FormData: require('./node_modules/react-native/Libraries/Network/FormData').default,
    Blob: require('./node_modules/react-native/Libraries/Blob/Blob').default,
    File: require('./node_modules/react-native/Libraries/Blob/File').default,
    FileReader: require('./node_modules/react-native/Libraries/Blob/FileReader').default,
    URL: require('./node_modules/react-native/Libraries/Blob/URL').URL,
    URLSearchParams: require('./node_modules/react-native/Libraries/Blob/URL').URLSearchParams,
    AbortController: require('abort-controller/dist/abort-controller').AbortController,
    AbortSignal: require('abort-controller/dist/abort-controller').AbortSignal
  })
  require('whatwg-fetch')
  nativeModules.createBlob = options => blobs.createFromOptions(options)
`

const reactNativeSources = {
  name: 'react-native',
  setup(bundler) {
    bundler.onLoad({ filter: /react-native.*[\\/]Native\w+\.js$/ }, ({ path }) => ({
      contents: `export default nativeModules.${/(\w+)\.js$/.exec(path)[1]}`
    }))
    bundler.onLoad({ filter: /node_modules[\\/]react-native[\\/].*\.js$/ }, async ({ path }) => {
      const options = { all: true, ignoreUninitializedFields: true }
      return { contents: removeTypes(await readFile(path, 'utf8'), options).toString() }
    })
  }
}

/** Resolves as Metro does, which never takes the `node` condition. */
async function bundle(contents, options) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    write: false,
    platform: 'browser',
    conditions: ['react-native'],
    mainFields: ['react-native', 'browser', 'main'],
    define: { __DEV__: 'false' },
    ...options
  })
  return outputFiles[0].text
}

const [polyfills, client] = await Promise.all([
  bundle(SET_UP, { plugins: [reactNativeSources] }),
  bundle("export * from 'fastify-ash/client'", { globalName: 'ashClient' })
])

/** The native side of Blob and FileReader, which holds the bytes. */
function createNativeModules() {
  const stored = new Map()
  const read = ({ blobId, offset, size }) => stored.get(blobId).subarray(offset, offset + size)
  const readPart = ({ type, data }) => (type === 'blob' ? read(data) : Buffer.from(data))

  const native = {
    sent: [],
    NativeBlobModule: {
      getConstants: () => ({}),
      createFromParts: (parts, id) => stored.set(id, Buffer.concat(parts.map(readPart))),
      release: id => stored.delete(id)
    },
    NativeFileReaderModule: {
      readAsText: async (data, encoding) => read(data).toString(encoding),
      readAsDataURL: async data => `data:${data.type};base64,${read(data).toString('base64')}`
    },
    blobOf(bytes, type) {
      const blobId = randomUUID()
      stored.set(blobId, bytes)
      return native.createBlob({ blobId, offset: 0, size: bytes.length, type })
    },
    bytesOf(body) {
      if (body === null) return undefined
      return body.data ? read(body.data) : Buffer.from(body)
    }
  }
  return native
}

/**
 * Starts an app. It gives the client's exports, the app's `global`, and the requests that have
 * left the phone, as `sent`. `addRandom()` installs what react-native-get-random-values does, and
 * `random: false` leaves that until it is called.
 */
export function startReactNative({ random = true } = {}) {
  const nativeModules = createNativeModules()
  const context = createContext({
    nativeModules,
    XMLHttpRequest: xhrOver(nativeModules),
    navigator: { product: 'ReactNative' },
    TextEncoder,
    atob,
    btoa,
    console,
    queueMicrotask,
    performance,
    setTimeout,
    clearTimeout
  })
  const global = runInContext(
    'globalThis.global = globalThis.window = globalThis.self = this',
    context
  )
  const addRandom = () => {
    global.crypto = { getRandomValues: randomFillSync }
  }
  if (random) addRandom()

  runInContext(polyfills, context)
  runInContext(client, context)
  return { ...global.ashClient, global, sent: nativeModules.sent, addRandom }
}

/** A storage like AsyncStorage, whose every method answers later. */
export function asyncStorage() {
  const items = new Map()
  const later =
    work =>
    (...args) =>
      new Promise(resolve => setImmediate(resolve)).then(() => work(...args))
  return {
    items,
    getItem: later(key => items.get(key) ?? null),
    setItem: later((key, value) => void items.set(key, value)),
    removeItem: later(key => void items.delete(key))
  }
}
