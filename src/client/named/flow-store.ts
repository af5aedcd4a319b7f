// Reads and writes a named flow's record. Where the storage fails, a copy in memory takes over.
import type { FlowStorage } from './options.js'
import type { Queues } from './queues.js'
import { blankRecord, readRecord, writeRecord, type FlowRecord } from './record.js'

/** Gives the record to store, or `undefined` to leave it as it is. It must not change its input. */
export type RecordChange = (record: FlowRecord | undefined) => FlowRecord | undefined

export class FlowStore {
  /** The record as it was last read or written. It is unset if there is no flow. */
  latest: FlowRecord | undefined
  /** Stands for a missing record. Calls that are made together share it, and so its salt. */
  blank = blankRecord()
  readonly #key: string
  readonly #storage: FlowStorage | undefined
  readonly #queues: Queues
  /** What the storage held then. While it still does, `latest` is the same or newer. */
  #storedText: string | null = null

  /** `storage` is unset if the browser blocks it. */
  constructor(name: string, storage: FlowStorage | undefined, queues: Queues) {
    this.#key = `fastify-ash:${name}`
    this.#storage = storage
    this.#queues = queues
  }

  read(): Promise<FlowRecord | undefined> {
    return this.update(() => undefined)
  }

  /** Reads the record anew, and changes it. Gives the record as it then is. */
  update(change: RecordChange): Promise<FlowRecord | undefined> {
    return this.#queues.run(this.#key, async () => {
      await this.#load()
      const next = change(this.latest)
      if (next !== undefined) await this.#save(next)
      return this.latest
    })
  }

  clear(): Promise<void> {
    return this.#queues.run(this.#key, async () => {
      await this.#load()
      this.latest = undefined
      await this.#write(null)
    })
  }

  async #load(): Promise<void> {
    let text: string | null
    try {
      const item: unknown = (await this.#storage?.getItem(this.#key)) ?? null
      // Some storage libraries parse what looks like JSON.
      text = item === null || typeof item === 'string' ? item : JSON.stringify(item)
    } catch {
      return
    }
    if (text === this.#storedText) return

    this.#storedText = text
    // Nothing means that the flow was cleared. Rubbish says nothing about it.
    this.latest = text === null ? undefined : (readRecord(text) ?? this.latest)
  }

  async #save(record: FlowRecord): Promise<void> {
    this.latest = record
    this.blank = blankRecord()
    const isWritten = await this.#write(writeRecord(record))
    // A storage that has no room for a call may still have room for the place.
    const hasCalls = record.calls.length > 0
    if (!isWritten && hasCalls) await this.#write(writeRecord({ ...record, calls: [] }))
  }

  async #write(text: string | null): Promise<boolean> {
    const storage = this.#storage
    if (storage === undefined || (text !== null && text === this.#storedText)) return true
    try {
      await (text === null ? storage.removeItem(this.#key) : storage.setItem(this.#key, text))
      this.#storedText = text
      return true
    } catch {
      return false
    }
  }
}
