/** Lets concurrent callers with the same key share one run of the work. */
export class SingleFlight<Key, T> {
  readonly #running = new Map<Key, Promise<T>>()

  get size(): number {
    return this.#running.size
  }

  has(key: Key): boolean {
    return this.#running.has(key)
  }

  run(key: Key, work: () => Promise<T>): Promise<T> {
    let running = this.#running.get(key)
    if (running === undefined) {
      running = work().finally(() => this.#running.delete(key))
      this.#running.set(key, running)
    }
    return running
  }
}
