// What something on the way can do to a request. Each gets the request, and the one that was sent
// before it.
import { random } from './clock.js'

const DIGEST = 'ab'.repeat(32)

const set = (request, changes) => ({
  ...request,
  headers: Object.fromEntries(
    Object.entries({ ...request.headers, ...changes }).filter(([, value]) => value !== undefined)
  )
})
const edit = (request, name, change) =>
  set(request, { [name]: request.headers[name] && change(request.headers[name]) })
const alter = (text, at) => text.slice(0, at) + (text[at] === '0' ? '1' : '0') + text.slice(at + 1)
const unsigned = request =>
  set(
    request,
    Object.fromEntries(
      Object.keys(request.headers)
        .filter(name => name.startsWith('x-ash-'))
        .map(name => [name, undefined])
    )
  )

export const SPOILS = {
  'old timestamp': request => set(request, { 'x-ash-ts': '1' }),
  'next timestamp': request => edit(request, 'x-ash-ts', seconds => String(Number(seconds) + 1)),
  'unknown context': request => set(request, { 'x-ash-context-id': `ash_${DIGEST.slice(32)}` }),
  'altered context': request =>
    edit(request, 'x-ash-context-id', id => alter(id, Math.floor(random() * id.length))),
  'earlier context': (request, earlier) =>
    set(request, { 'x-ash-context-id': earlier.headers['x-ash-context-id'] }),
  'altered proof': request => edit(request, 'x-ash-proof', proof => alter(proof, 0)),
  'other query': request => ({
    ...request,
    url: `${request.url}${request.url.includes('?') ? '&' : '?'}enforce=false`
  }),
  'earlier target': (request, { method, url }) => ({ ...request, method, url }),
  'other amount': request => ({
    ...request,
    payload: request.payload?.replace('"amount":', '"amount":9')
  }),
  'broken body': request => ({ ...request, payload: request.payload?.slice(0, -1) }),
  'other scope': request => set(request, { 'x-ash-scope-hash': DIGEST }),
  'no scope': request => set(request, { 'x-ash-scope-hash': undefined }),
  'other link': request => set(request, { 'x-ash-chain-hash': DIGEST }),
  'earlier link': (request, earlier) =>
    set(request, { 'x-ash-chain-hash': earlier.headers['x-ash-chain-hash'] }),
  'no link': request => set(request, { 'x-ash-chain-hash': undefined }),
  'other user': request => set(request, { authorization: 'mallory' }),
  'other if-match': request => set(request, { 'if-match': '"other"' }),
  'no if-match': request => set(request, { 'if-match': undefined }),
  'empty tenant': request => set(request, { 'x-tenant': '' }),
  'other key': request => set(request, { 'idempotency-key': 'other' }),
  'no key': request => set(request, { 'idempotency-key': undefined }),
  'no signature': unsigned,
  'asks not to be enforced': request =>
    set(unsigned(request), {
      'x-ash-report': 'ASH_PROOF_MISSING',
      'x-ash-enforce': 'false',
      enforce: 'false'
    }),
  'poses as a preflight': request =>
    set(unsigned(request), {
      origin: 'https://shop.test',
      'access-control-request-method': request.method
    })
}
