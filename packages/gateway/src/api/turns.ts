import { abortable, deferred } from '@shoal/core'

/** Runs the work for each key one piece at a time, in order. It remembers only the keys that have some. */
export class Turns {
  readonly #last = new Map<string, Promise<unknown>>()

  async take<T>(key: string, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const earlier = this.#last.get(key) ?? Promise.resolve()
    const done = deferred()
    const turn = earlier.then(() => done.promise)
    this.#last.set(key, turn)
    void turn.then(() => this.#last.get(key) === turn && this.#last.delete(key))
    try {
      await abortable(earlier, signal)
      return await work()
    } finally {
      done.resolve()
    }
  }
}
