// A server's process, which can die or freeze. Its code cannot really be stopped, so it is cut off
// from the world: nothing gets in or out while it is frozen, or ever again once it is dead.
import { sleep } from '../clock.js'

const forever = () => new Promise(() => {})

/** Such as `'swap link'`. The rest of a key differs from one play to the next. */
const nameOperation = (method, [key]) => [method, ...(/^\w+(?=:)/.exec(key) ?? [])].join(' ')

export class Process {
  /** Set while the process is frozen or dead. */
  #halt
  #breakConnections
  #death = new Promise(resolve => {
    this.#breakConnections = resolve
  })
  #record
  #crashAt
  isDead = false

  /** `crashAt(point, operation)` says whether the process dies or freezes there. */
  constructor(name, record, crashAt) {
    this.name = name
    this.#record = record
    this.#crashAt = crashAt
  }

  get isRunning() {
    return this.#halt === undefined
  }

  /** The store or the provider as this process reaches it, with a point on each side of a call. */
  connect(name, service) {
    const call = async (method, args) => {
      const operation = nameOperation(method, args)
      await this.#pass(`before ${name}`, operation)
      try {
        return await service[method](...args)
      } finally {
        await this.#pass(`after ${name}`, operation)
      }
    }
    return Object.fromEntries(
      Object.keys(service).map(method => [method, (...args) => call(method, args)])
    )
  }

  /** Gives the response that `respond` makes, or nothing if the process dies first. */
  serve(respond) {
    const answer = async () => {
      await this.#awake()
      const response = await respond()
      await this.#awake()
      return response
    }
    return Promise.race([answer(), this.#death])
  }

  async #awake() {
    while (this.#halt) await this.#halt
  }

  async #pass(point, operation) {
    // No turn may pass between this check and the crash, or a dead process could crash again.
    while (this.#halt) await this.#halt
    const crash = this.#crashAt(point, operation)
    if (crash === undefined) return

    this.#record.crashes.push(crash.fate)
    this.#record.upset(`${this.name} ${crash.fate} ${point} (${operation})`)
    if (crash.fate === 'dies') this.#die()
    else this.#freeze(crash.ms)
    await this.#awake()
  }

  #die() {
    this.isDead = true
    this.#halt = forever()
    this.#breakConnections()
  }

  #freeze(ms) {
    this.#halt = sleep(ms).then(() => {
      this.#halt = undefined
      this.#record.note(`${this.name} wakes`)
    })
  }
}
