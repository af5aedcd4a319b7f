import { generate } from 'selfsigned'

/** A throwaway self-signed certificate for some names, and for 127.0.0.1. */
export async function makeCertificate(...names) {
  const altNames = [...names.map(value => ({ type: 2, value })), { type: 7, ip: '127.0.0.1' }]
  const { private: key, cert } = await generate([{ name: 'commonName', value: names[0] }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames }]
  })
  return { key, cert }
}
