export { AshError } from '../core/errors.js'
export type { AshContext } from '../core/wire.js'
export type { AshRequestInit } from './call.js'
export {
  createClient,
  type AshClient,
  type AshFetch,
  type AshFlow,
  type AshNamedFlow,
  type AshResumingClient
} from './client.js'
export { AshContextError, AshOutcomeError } from './errors.js'
export type { FlowOptions, FlowStorage } from './named/options.js'
export type { ResumedFlow } from './named/resume.js'
export type { ClientOptions } from './options.js'
export type { SignedRequest } from './sign.js'
export { signRequest, type SignOptions } from './sign-request.js'
