// Reads a body into what `fetch` would send for it. A `Response` is asked only where nothing else
// can tell, since it makes text such as "[object Blob]" of any object that it does not know.
import { FORM_TYPE } from '../core/wire.js'
import { utf8 } from '../lib/text.js'
import { bytesOf, hasMethods, isBlob, isFormData, isSearchParams } from './kinds.js'
import type { Bytes, Payload } from './payload.js'

/** The payload's `contentType` is the one that the body implies. */
export async function readBody(body: Exclude<BodyInit, string>): Promise<Payload> {
  const bytes = bytesOf(body)
  // The bytes are copied, as the caller may change them before they are sent.
  if (bytes) return { body: bytes.slice(), contentType: '' }

  if (isSearchParams(body)) {
    return { body: utf8(body.toString()) as Bytes, contentType: `${FORM_TYPE};charset=UTF-8` }
  }
  if (isBlob(body)) return { body: new Uint8Array(await readBlob(body)), contentType: body.type }

  const response = isFormData(body) ? serializeForm(body) : serializeOther(body)
  const contentType = response.headers.get('content-type') ?? ''
  return { body: new Uint8Array(await response.arrayBuffer()), contentType }
}

/** The payload has no `contentType`, since a `Request` has its type among its headers. */
export async function readRequestBody(request: Request): Promise<Payload> {
  let reading: Promise<ArrayBuffer>
  try {
    reading = request.arrayBuffer()
  } catch {
    // React Native's Request throws for a FormData. For any other fault it rejects.
    throw unreadable('FormData')
  }
  const bytes = new Uint8Array(await reading)
  // A Request that has no body reads as zero bytes.
  return { body: bytes.length > 0 ? bytes : undefined, contentType: '' }
}

/** The Blobs of React Native and of jsdom can be read only by a `FileReader`. */
function readBlob(blob: Blob): Promise<ArrayBuffer> {
  if (typeof blob.arrayBuffer === 'function') return blob.arrayBuffer()
  if (typeof FileReader === 'undefined') throw unreadable('Blob')

  return new Promise((resolve, reject) => {
    const reader = new FileReader()
    reader.onload = () => resolve(reader.result as ArrayBuffer)
    reader.onerror = () =>
      reject(new TypeError('Reading the Blob failed.', { cause: reader.error }))
    reader.readAsArrayBuffer(blob)
  })
}

function serializeForm(form: FormData): Response {
  // React Native's FormData does not list its values. Node would send a file of jsdom's as empty.
  const isReadable =
    hasMethods(form, 'values') &&
    [...form.values()].every(value => typeof value === 'string' || hasMethods(value, 'stream'))
  if (!isReadable) throw unreadable('FormData')

  const response = new Response(form)
  if (!response.headers.get('content-type')?.startsWith('multipart/')) throw unreadable('FormData')
  return response
}

function serializeOther(body: BodyInit): Response {
  const response = new Response(body)
  // A Response with no `body` reads no stream, nor the `{ uri }` that React Native can upload.
  if (response.body === undefined) throw unreadable('body')

  const isText = response.headers.get('content-type')?.startsWith('text/')
  if (isText && printsAsClassName(body)) throw unreadable('body')
  return response
}

/** True of a form of the form-data package. A plain object is left to go as `fetch` sends it. */
function printsAsClassName(body: unknown): boolean {
  return /^\[object (?!Object])/.test(String(body))
}

function unreadable(kind: string): TypeError {
  return new TypeError(
    `This ${kind} cannot be read here, so it cannot be signed. Send JSON, URLSearchParams or bytes.`
  )
}
