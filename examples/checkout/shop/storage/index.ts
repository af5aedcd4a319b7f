// Your shop needs only one of the three kinds of storage.
import { memoryDatabase } from './memory.ts'
import { openPostgres } from './postgres.ts'
import { openRedis } from './redis.ts'
import type { OpenStorage } from './types.ts'

export function storageFor({ DATABASE_URL, REDIS_URL }: NodeJS.ProcessEnv): OpenStorage {
  if (DATABASE_URL) return app => openPostgres(app, DATABASE_URL)
  if (REDIS_URL) return app => openRedis(app, REDIS_URL)
  return async () => ({ store: 'memory', database: memoryDatabase() })
}
