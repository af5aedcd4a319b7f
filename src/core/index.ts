export { normalizeBinding } from './binding.js'
export { timingSafeEqual } from './proof/compare.js'
export * from './constants.js'
export { deriveClientSecret, hashBody, hashProof } from './proof/digest.js'
export { AshError, type AshErrorCode } from './errors.js'
export { extractScopedFields } from './scope/extract.js'
export { canonicalizeJson, canonicalizeValue } from './json/index.js'
export {
  buildProof,
  buildProofScoped,
  buildProofUnified,
  verifyProof,
  verifyProofScoped,
  verifyProofUnified,
  type ScopedProof
} from './proof/index.js'
export { canonicalizeForm, canonicalizeQuery } from './query.js'
export { generateContextId, generateNonce } from './random.js'
export { hashScope } from './scope/paths.js'
export { validateTimestamp, validateTimestampFormat } from './timestamp.js'
