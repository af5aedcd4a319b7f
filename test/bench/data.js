export const ORIGIN = 'http://shop.test'
export const KEY = 'benchmark-only-key-of-32-letters'
/** The nonce of all contexts in the floor's arm. */
export const NONCE = '5a'.repeat(32)
export const CHECKOUT = ['/cart', '/shipping', '/pay']
/** What the RFC 9421 arm signs: as much as Hawk does. */
export const SIGNED_PARTS = ['@method', '@target-uri', 'content-type', 'content-digest']

/** An order with nested line items, of about `bytes` as JSON. */
export function order(bytes, text = 'Loose leaf tea') {
  if (bytes < 200)
    return {
      orderId: 'ord_20260211',
      currency: 'EUR',
      items: [{ sku: 'SKU-1000', quantity: 2, price: 1250 }]
    }
  const body = {
    orderId: 'ord_20260211',
    currency: 'EUR',
    customer: {
      id: 48213,
      email: 'orders@shop.example',
      address: { street: 'Hauptplatz 1', city: 'Graz', zip: '8010' }
    },
    items: []
  }
  for (let size = JSON.stringify(body).length, i = 0; size < bytes - 60; i++) {
    const item = {
      sku: `SKU-${1000 + i}`,
      name: `${text} no. ${i}`,
      quantity: 1 + (i % 5),
      price: (499 + ((i * 37) % 9000)) / 100,
      gift: i % 7 === 0,
      options: { size: 'M', tags: ['organic', 'new'] }
    }
    size += Buffer.byteLength(JSON.stringify(item)) + 1
    body.items.push(item)
  }
  return body
}

let unique = 0
const keyed = count =>
  Object.fromEntries(
    Array.from({ length: count }, (_, i) => [
      `k${(Math.imul(unique++, 2654435761) >>> 0).toString(36)}`,
      i
    ])
  )

/** Bodies that defeat the caches and the fast paths. */
export const awkward = {
  'non-ASCII text': bytes => order(bytes, 'Grüner Tee 緑茶 cafe\u0301'),
  'keys that never repeat': bytes => Array.from({ length: bytes / 55 }, () => keyed(4)),
  'one very wide object': bytes => keyed(Math.round(bytes / 17)),
  'combining marks': bytes => ({ text: 'a' + '\u0301\u0323'.repeat(bytes / 4) })
}
