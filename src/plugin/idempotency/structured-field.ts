// Reads a Structured Field Item whose value is a string (RFC 9651, 3.3).
import { isUtf8 } from 'node:buffer'
import { unescapeBytes } from '../../lib/text.js'

// No pattern here has two ways to match one text, so the work is linear in the input.
const STRING = /"(?:[ !#-[\]-~]|\\["\\])*"/
const DISPLAY_STRING = /%"(?<escaped>(?:[ !#$&-~]|%[0-9a-f]{2})*)"/
// A parser should do without the padding (4.2.7).
const BYTE_SEQUENCE = /:(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}={0,2}|[A-Za-z0-9+/]{3}=?)?:/
const TOKEN = /[A-Za-z*][\w!#$%&'*+.^`|~:/-]*/
const DECIMAL = /-?\d{1,12}\.\d{1,3}/
const INTEGER = /-?\d{1,15}/
const DATE = /@-?\d{1,15}/
const BOOLEAN = /\?[01]/

// A decimal starts as an integer does, so it must be tried first.
const VALUES = [STRING, DISPLAY_STRING, BYTE_SEQUENCE, TOKEN, DECIMAL, INTEGER, DATE, BOOLEAN]
const VALUE = VALUES.map(pattern => pattern.source).join('|')

const LEADING_STRING = new RegExp(`^${STRING.source}`)
/** Sticky, so that each match starts where the one before it has ended. */
const PARAMETERS = new RegExp(`; *[a-z*][a-z0-9_.*-]*(?:=(?:${VALUE}))?`, 'gy')

/** Gives the string without its quotes and parameters, or `undefined` if the field is malformed. */
export function readStringItem(field: string): string | undefined {
  const quoted = LEADING_STRING.exec(field)?.[0]
  if (quoted === undefined || !areParameters(field.slice(quoted.length))) return undefined
  return quoted.slice(1, -1).replace(/\\(.)/g, '$1')
}

function areParameters(text: string): boolean {
  let matchedLength = 0
  for (const parameter of text.matchAll(PARAMETERS)) {
    const escaped = parameter.groups?.escaped
    if (escaped !== undefined && !isUtf8(bytesOf(escaped))) return false
    matchedLength += parameter[0].length
  }
  return matchedLength === text.length
}

/** The bytes that a display string stands for. */
function bytesOf(escaped: string): Buffer {
  return Buffer.from(unescapeBytes(escaped), 'latin1')
}
