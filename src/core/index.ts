export { normalizeBinding } from './binding.js'
export { timingSafeEqual } from './compare.js'
export * from './constants.js'
export { deriveClientSecret, hashBody, hashProof } from './digest.js'
export { AshError, type AshErrorCode } from './errors.js'
export { extractScopedFields } from './extract.js'
export { canonicalizeJson, canonicalizeValue } from './json.js'
export {
  buildProof, buildProofScoped, buildProofUnified, verifyProof, verifyProofScoped, verifyProofUnified, type ScopedProof
} from './proof.js'
export { canonicalizeForm, canonicalizeQuery } from './query.js'
export { generateContextId, generateNonce } from './random.js'
export { hashScope } from './scope.js'
export { validateTimestamp, validateTimestampFormat } from './timestamp.js'
