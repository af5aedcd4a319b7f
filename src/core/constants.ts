// Values from ASH's specification and SDK reference. Lengths count UTF-8 bytes.

/** The version of ASH's SDK reference that this package follows. */
export const ASH_SDK_VERSION = '2.3.4'
/** The label of the ASH protocol version. */
export const ASH_VERSION_PREFIX = 'ASHv2.1'
/** Joins the field names of a scope before they are hashed: U+001F, the unit separator. */
export const SCOPE_FIELD_DELIMITER = '\x1F'

/** The fewest random bytes in a nonce. */
export const MIN_NONCE_BYTES = 16
/** The fewest hex digits in a nonce. */
export const MIN_NONCE_HEX_CHARS = 32
/**
 * The most hex digits in a nonce. ASH's locked vectors and its specification say 512, and they
 * outrank the SDK reference's 128.
 */
export const MAX_NONCE_LENGTH = 512
/** The most characters in a context id. */
export const MAX_CONTEXT_ID_LENGTH = 256
/** The most UTF-8 bytes in a binding. */
export const MAX_BINDING_LENGTH = 8192
/** The most characters in the value of an ASH request header. */
export const MAX_HEADER_VALUE_LENGTH = 4096
/** The most parameters in a query or a form. */
export const MAX_QUERY_PARAMS = 1024

/** The most field paths in a scope. */
export const MAX_SCOPE_FIELDS = 100
/** The most UTF-8 bytes in one field path of a scope. */
export const MAX_SCOPE_FIELD_NAME_LENGTH = 64
/** The most UTF-8 bytes in all the field paths of a scope, with their delimiters. */
export const MAX_TOTAL_SCOPE_LENGTH = 4096
/** The most dot-separated levels in one field path of a scope. */
export const MAX_SCOPE_PATH_DEPTH = 32
/** The specification's bound on an array index in a scope path. Every index is below it. */
export const MAX_ARRAY_INDEX = 10_000
/** The most array elements that the indexes of one scope may need together. */
export const MAX_TOTAL_ARRAY_ALLOCATION = 10_000

/** The most levels of nesting in JSON. */
export const MAX_RECURSION_DEPTH = 64
/** The most bytes in a body or in its canonical form: 10 MiB. */
export const MAX_PAYLOAD_SIZE = 10_485_760
/** The number of hex digits in a SHA-256 digest, and so in a proof. */
export const SHA256_HEX_LENGTH = 64

/** The latest valid timestamp, in Unix seconds: the start of the year 3000. */
export const MAX_TIMESTAMP = 32_503_680_000
/** How many seconds old a timestamp may be, by default. */
export const DEFAULT_MAX_AGE_SECONDS = 300
/** How many seconds in the future a timestamp may be, by default. */
export const DEFAULT_CLOCK_SKEW_SECONDS = 30

/** The bytes in one chunk of the specification's constant-time comparison. */
export const CHUNK_SIZE = 256
/** The number of chunks that the specification's constant-time comparison always reads. */
export const FIXED_ITERATIONS = 8
/** The fewest bytes that `timingSafeEqual` compares: `CHUNK_SIZE` times `FIXED_ITERATIONS`. */
export const FIXED_WORK_SIZE = 2048
