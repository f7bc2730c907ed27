import type { Clock } from '@shoal/core'

const FIRST_MS = 2000
const LONGEST_MS = 300_000

/** When to try again at something that may stay impossible for long, such as copying to a node that is full. */
export class Backoff {
  readonly #clock: Clock
  #waitMs = FIRST_MS
  #dueAtMs = 0

  constructor(clock: Clock) {
    this.#clock = clock
  }

  get isDue(): boolean {
    return this.#clock.now() >= this.#dueAtMs
  }

  postpone(): void {
    this.#dueAtMs = this.#clock.now() + this.#waitMs
    this.#waitMs = Math.min(2 * this.#waitMs, LONGEST_MS)
  }

  reset(): void {
    this.#waitMs = FIRST_MS
    this.#dueAtMs = 0
  }
}
