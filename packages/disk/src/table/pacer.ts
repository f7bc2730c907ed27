import { ClosedError, type Clock } from '@shoal/core'

/** Lets long work give way to the event loop, and ends it when the table closes. */
export class Pacer {
  readonly #clock: Clock
  readonly #wakers = new Set<() => void>()
  #stopped = false

  constructor(clock: Clock) {
    this.#clock = clock
  }

  /** Rejects with `ClosedError` once stopped. */
  async pause(delayMs = 0): Promise<void> {
    if (!this.#stopped) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          cancel()
          this.#wakers.delete(wake)
          resolve()
        }
        const cancel = this.#clock.after(delayMs, wake)
        this.#wakers.add(wake)
      })
    }
    if (this.#stopped) throw new ClosedError('the table is closed')
  }

  stop(): void {
    this.#stopped = true
    for (const wake of this.#wakers) wake()
  }
}
