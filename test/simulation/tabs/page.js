// One page of the checkout, with a client of its own. It knows only what its flow tells it.
import { createClient } from 'fastify-ash/client'
import { openFetch } from './browser-fetch.js'
import { Life } from './life.js'
import { markPress, markResume } from './marks.js'

export class Page {
  life = new Life()
  /** The step that the page shows as done: `null` for none, and `undefined` if it cannot tell. */
  last
  #flow
  #tab
  #record
  #work = []

  constructor(browser, tab) {
    this.#tab = tab
    this.#record = browser.record
    const fetch = openFetch(browser, this.life)
    const api = createClient({ baseUrl: 'https://shop.test', fetch })
    this.#flow = api.chain({ name: 'checkout', storage: tab.storage.openFor(this.life) })
  }

  /** Starts something that the shopper need not wait for. */
  start(work) {
    this.#work.push(work(this))
  }

  /** Waits until the page has nothing under way, or is gone. */
  settle() {
    return this.life.watch(Promise.all(this.#work))
  }

  /** Gives what `resume()` has told. */
  async resume() {
    const record = this.#record
    const { name, storage } = this.#tab
    const refused = storage.presses.filter(press => press.isRefused)
    const resume = { id: record.resumes.length, tab: this.#tab, refused }
    record.resumes.push(resume)
    record.note(`${name} RESUMES`)
    this.last = undefined
    try {
      const { last, step, response } = await this.#flow.resume({ headers: markResume(resume) })
      Object.assign(resume, { last, step, status: response?.status })
      storage.resumedTo.push(step)
      this.last = last
      record.note(`${name} is TOLD ${last}, step ${step}, with the answer ${response?.status}`)
    } catch (error) {
      resume.error = error
      record.note(`${name} is TOLD ${error}`)
    }
    return resume
  }

  /** One `fetch`. Gives the press, with how it has ended. */
  async press(url, json) {
    const record = this.#record
    const { name, storage } = this.#tab
    const press = { id: record.presses.length, route: `POST ${url}`, tab: this.#tab, ...json }
    record.presses.push(press)
    storage.presses.push(press)
    press.known = { presses: [...storage.presses], resumedTo: [...storage.resumedTo] }
    record.note(`${name} makes PRESS ${press.id}: ${url} ${JSON.stringify(json)}`)
    try {
      const init = { method: 'POST', json, headers: markPress(press) }
      const { status, headers } = await this.#flow.fetch(url, init)
      const isInDoubt = headers.get('x-ash-outcome') === 'unknown'
      Object.assign(press, { status, isRefused: status >= 400 && !isInDoubt })
    } catch (error) {
      press.error = error
    }
    // After anything but a success or a decline, the page has to ask where the flow stands.
    if (press.status < 400) this.last = press.route
    else if (press.status !== 402) this.last = undefined
    record.note(`press ${press.id} ENDS with ${press.error ?? press.status}`)
    return press
  }
}
