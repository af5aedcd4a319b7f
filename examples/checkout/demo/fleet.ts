// Runs the shop's processes, and replaces each one that is killed, as a process manager would.
import { fork, type ChildProcess } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { lendStorage } from './lent-storage.ts'

export interface ShopProcess {
  url: string
  kill: () => void
}

export class Fleet {
  readonly #env: NodeJS.ProcessEnv
  readonly #children = new Set<ChildProcess>()
  readonly #ready = new Map<ChildProcess, ShopProcess>()
  #turn = 0
  #isStopping = false

  constructor(providerUrl: string) {
    const secret = randomBytes(32).toString('hex')
    this.#env = { ...process.env, PROVIDER_URL: providerUrl, SESSION_SECRET: secret }
  }

  async start(size: number): Promise<void> {
    await Promise.all(Array.from({ length: size }, () => this.#startOne()))
  }

  /** Gives the processes in turn, or `undefined` while none is running. */
  next(): ShopProcess | undefined {
    const ready = [...this.#ready.values()]
    return ready[this.#turn++ % ready.length]
  }

  async stop(): Promise<void> {
    this.#isStopping = true
    const exits = [...this.#children].map(child => once(child, 'exit'))
    for (const child of this.#children) child.kill('SIGTERM')
    await Promise.all(exits)
  }

  #startOne(): Promise<void> {
    const entry = new URL('shop-process.ts', import.meta.url)
    const child = fork(entry, { env: this.#env, serialization: 'advanced' })
    this.#children.add(child)
    lendStorage(child)

    return new Promise((resolve, reject) => {
      child.on('message', ({ url }: { url?: string }) => {
        if (url === undefined) return
        this.#ready.set(child, { url, kill: () => child.kill('SIGKILL') })
        resolve()
      })
      child.on('exit', (code, signal) => {
        this.#children.delete(child)
        const hadStarted = this.#ready.delete(child)
        if (this.#isStopping || signal === 'SIGINT') return
        if (!hadStarted) reject(new Error('The shop could not start. Its error is above.'))
        else if (code !== 0) void this.#startOne()
      })
    })
  }
}
