// Books, written as plainly as plain.js.
import { hmac, sha256 } from './plain.js'

export const fingerprint = (method, target) => sha256(`${method} ${target}`).slice(0, 32)

/**
 * One of a book's contexts. The default binding suits a target that is in canonical form already.
 */
export function pageOf(
  book,
  number,
  target,
  {
    method = 'POST',
    binding = `${method}|${target.includes('?') ? target.replace('?', '|') : `${target}|`}`
  } = {}
) {
  return {
    context_id: `${book.book_id}.${number}.${fingerprint(method, target)}`,
    nonce: book.nonce,
    binding,
    issued_at: book.issued_at
  }
}

export const secretOf = ({ nonce, context_id: id, binding }) => hmac(nonce, `${id}|${binding}`)

export const voidOf = context => ({
  context_id: context.context_id,
  binding: context.binding,
  proof: hmac(secretOf(context), 'void')
})

/** The same XOR both masks and unmasks. */
export function unmask(bytes, key) {
  const pad = Buffer.from(
    Array.from({ length: Math.ceil(bytes.length / 32) }, (_, block) =>
      sha256(`${block}|${key}`)
    ).join(''),
    'hex'
  )
  return Buffer.from(bytes.map((byte, at) => byte ^ pad[at]))
}

/** A route's hints, or `null` where the table leaves them to the server. */
export function hintsIn({ prefix, rules, shapes, entries, policies }, method, sent) {
  if (!sent.startsWith(`${prefix}/`)) return null
  let path = decodeURI(sent.slice(prefix.length))
  if (rules.useSemicolonDelimiter) path = path.replace(/;.*/, '')
  if (rules.ignoreDuplicateSlashes) path = path.replace(/\/{2,}/g, '/')
  if (rules.ignoreTrailingSlash && path !== '/' && path.endsWith('/')) path = path.slice(0, -1)
  const segments = (rules.caseSensitive ? path : path.toLowerCase()).slice(1).split('/')
  const all = Buffer.from(entries, 'base64')

  for (const shape of shapes) {
    if (segments.length < shape.length || (segments.length > shape.length && !shape.endsWith('w')))
      continue
    const where = letter => segments.filter((_, at) => shape[at] === letter)
    for (let at = 0; at < all.length; at += 12) {
      const entry = unmask(all.subarray(at, at + 12), [method, shape, ...where('a')].join('/'))
      if (entry.readUIntBE(0, 5) !== 0) continue
      if (where('p').some(segment => segment.length > rules.maxParamLength)) return null
      return JSON.parse(
        unmask(Buffer.from(policies[entry.readUInt16BE(5)], 'base64'), entry.toString('base64', 7))
      )
    }
  }
  return {}
}
