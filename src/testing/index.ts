export { injectSigned, type SignedInjectOptions } from './inject-signed.js'
export { storeContract, type StoreCheck } from './store-contract.js'
