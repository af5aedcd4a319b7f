// Whether a page is on show. Its code cannot really be stopped, so it is cut off from the world:
// nothing gets in or out while the browser keeps it for Back, or ever again after a reload.
export class Life {
  /** Set while the page is not on show. */
  #halt
  #wake
  #noteHidden
  #hidden = this.#nextHiding()

  /** Does `work` at once if the page is on show, so that a synchronous storage stays so. */
  run(work) {
    return this.#halt ? this.#halt.then(() => this.run(work)) : work()
  }

  /** Waits for something that the page does, but no longer than it is on show. */
  watch(promise) {
    return Promise.race([promise, this.#hidden])
  }

  hide() {
    this.#halt = new Promise(resolve => {
      this.#wake = resolve
    })
    this.#noteHidden()
  }

  show() {
    this.#halt = undefined
    this.#hidden = this.#nextHiding()
    this.#wake()
  }

  #nextHiding() {
    return new Promise(resolve => {
      this.#noteHidden = resolve
    })
  }
}
