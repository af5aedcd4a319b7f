// A store in the shop's own memory would die with the shop, and nothing could be recovered. So with
// no database to use, the demo's process holds the data, and the shop reaches it by messages.
import type { ChildProcess } from 'node:child_process'
import { memoryStore, type Store } from 'fastify-ash'
import { memoryDatabase } from '../shop/storage/memory.ts'
import type { Database, Storage } from '../shop/storage/types.ts'

type Methods = Record<string, (...args: unknown[]) => unknown>

interface Question {
  id: number
  part?: keyof Storage
  method: string
  args: unknown[]
}

interface Answer {
  id: number
  value?: unknown
  error?: Error
}

const held: Storage = { store: memoryStore(), database: memoryDatabase() }

/** In the demo's process: answers one shop process's questions. */
export function lendStorage(child: ChildProcess): void {
  child.on('message', async ({ id, part, method, args }: Question) => {
    if (part === undefined) return
    const answer: Answer = { id }
    try {
      answer.value = await (held[part] as unknown as Methods)[method](...args)
    } catch (error) {
      answer.error = error as Error
    }
    // The callback takes the error of a process that has died meanwhile.
    child.send(answer, () => {})
  })
}

/** In a shop's process: a store and a database that ask the demo's process. */
export async function borrowStorage(): Promise<Storage> {
  const waiting = new Map<number, (answer: Answer) => void>()
  let lastId = 0
  process.on('message', (answer: Answer) => waiting.get(answer.id)?.(answer))

  async function ask(part: keyof Storage, method: string, args: unknown[]): Promise<unknown> {
    const id = ++lastId
    const { value, error } = await new Promise<Answer>(resolve => {
      waiting.set(id, resolve)
      process.send?.({ id, part, method, args })
    })
    waiting.delete(id)
    if (error) throw error
    return value
  }

  function remote<Part>(part: keyof Storage, methods: (keyof Part & string)[]): Part {
    const entries = methods.map(name => [name, (...args: unknown[]) => ask(part, name, args)])
    return Object.fromEntries(entries)
  }

  return {
    store: remote<Store>('store', ['add', 'get', 'swap', 'dropIf']),
    database: remote<Database>('database', ['saveCart', 'readCart', 'addOrder'])
  }
}
