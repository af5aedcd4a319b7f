export { AshError, type AshErrorCode } from './core/errors.js'
export type { AshContext } from './core/wire.js'
export type { AcceptedEvent, CallEvent, CallOutcome, RefusedEvent } from './guard/events.js'
export { attemptIdOf, flowIdOf } from './plugin/ids.js'
export { ash, ash as default } from './plugin/index.js'
export { scopeOf, Signed } from './plugin/routes/schema/signed.js'
export type { AshExtensionCode } from './plugin/errors/codes.js'
export type {
  AshCall,
  AshCallKey,
  AshChain,
  AshEnforce,
  AshInstance,
  AshOptions,
  AshRecover,
  AshResolution,
  AshRouteConfig,
  AshVerified
} from './plugin/types.js'
export type { Store } from './store/contract.js'
export { memoryStore, type MemoryStoreOptions } from './store/memory/index.js'
export { postgresStore, type PostgresStoreOptions } from './store/postgres/index.js'
export type { PostgresPool } from './store/postgres/pool.js'
export type { RedisClient } from './store/redis/driver.js'
export { redisStore, type RedisStoreOptions } from './store/redis/index.js'
