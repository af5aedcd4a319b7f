import { contextFor } from './app.js'
import { secretOf } from './plain-book.js'
import { hmac, sha256, sign } from './plain.js'

/** Headers for a proof of six fields. `lines` are those of the signed headers. */
export function signWithHeaders(context, covered, lines) {
  const scopeHash = context.scope ? sha256(context.scope.join('\x1f')) : ''
  const message = [
    context.issued_at,
    context.binding,
    sha256(covered),
    scopeHash,
    '',
    sha256(lines.join('\n'))
  ].join('|')
  return { ...sign(context), 'x-ash-proof': hmac(secretOf(context), message) }
}

/** Inject options for a body of some type, whose proof is over `covered`. */
export async function prepareBody(app, url, type, payload, covered = payload, headers) {
  const context = await contextFor(app, url)
  const proof = type.startsWith('multipart/')
    ? signWithHeaders(context, covered, [`content-type:${type}`])
    : sign(context, covered)
  return { method: 'POST', url, payload, headers: { 'content-type': type, ...proof, ...headers } }
}

export const MULTIPART = 'multipart/form-data; boundary=cut'

/** A field `title`, and a file `photo` with this content. */
export const multipartOf = content =>
  Buffer.concat(
    [
      '--cut\r\nContent-Disposition: form-data; name="title"\r\n\r\nMe\r\n',
      '--cut\r\nContent-Disposition: form-data; name="photo"; filename="me.png"\r\nContent-Type: image/png\r\n\r\n',
      content,
      '\r\n--cut--\r\n'
    ].map(part => Buffer.from(part))
  )

export const prepareUpload = (app, url, content) =>
  prepareBody(app, url, MULTIPART, multipartOf(content))

/** Bytes that are not text, and in which a piece out of place shows. */
export const noise = length =>
  Buffer.alloc(length, Buffer.from(Array.from({ length: 251 }, (_, at) => 255 - at)))
