import { hash } from 'node:crypto'

/** 132 bits of SHA-256, so that a record does not grow with the URL or the subject. */
export function fingerprint(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22)
}
