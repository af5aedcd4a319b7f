// Gives jest-environment-jsdom the fetch of undici, after the globals that undici needs to load.
const { Blob, File } = require('node:buffer')
const { ReadableStream, TransformStream } = require('node:stream/web')
const { clearImmediate, clearTimeout, setImmediate, setTimeout } = require('node:timers')
const { TextDecoder, TextEncoder } = require('node:util')
const { MessagePort } = require('node:worker_threads')

Object.assign(globalThis, { Blob, File, ReadableStream, TransformStream, MessagePort })
Object.assign(globalThis, { clearImmediate, clearTimeout, setImmediate, setTimeout })
Object.assign(globalThis, { TextDecoder, TextEncoder })
// undici calls this at the end of each response, and jsdom's `performance` does not have it.
performance.markResourceTiming = () => {}

const { fetch, FormData, Headers, Request, Response } = require('undici')
Object.assign(globalThis, { fetch, FormData, Headers, Request, Response })
