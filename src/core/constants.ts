// Values from ASH's specification and SDK reference. Lengths count UTF-8 bytes.

export const ASH_SDK_VERSION = '2.3.4'
export const ASH_VERSION_PREFIX = 'ASHv2.1'
export const SCOPE_FIELD_DELIMITER = '\x1F'

export const MIN_NONCE_BYTES = 16
export const MIN_NONCE_HEX_CHARS = 32
/** The locked vectors and the specification say 512; they outrank the SDK reference's 128. */
export const MAX_NONCE_LENGTH = 512
export const MAX_CONTEXT_ID_LENGTH = 256
export const MAX_BINDING_LENGTH = 8192
export const MAX_HEADER_VALUE_LENGTH = 4096
export const MAX_QUERY_PARAMS = 1024

export const MAX_SCOPE_FIELDS = 100
export const MAX_SCOPE_FIELD_NAME_LENGTH = 64
export const MAX_TOTAL_SCOPE_LENGTH = 4096
export const MAX_SCOPE_PATH_DEPTH = 32
export const MAX_ARRAY_INDEX = 10_000
export const MAX_TOTAL_ARRAY_ALLOCATION = 10_000

export const MAX_RECURSION_DEPTH = 64
export const MAX_PAYLOAD_SIZE = 10_485_760
export const SHA256_HEX_LENGTH = 64

export const MAX_TIMESTAMP = 32_503_680_000
export const DEFAULT_MAX_AGE_SECONDS = 300
export const DEFAULT_CLOCK_SKEW_SECONDS = 30

export const CHUNK_SIZE = 256
export const FIXED_ITERATIONS = 8
export const FIXED_WORK_SIZE = 2048
