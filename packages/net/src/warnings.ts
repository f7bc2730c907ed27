import type { Clock, Logger } from '@shoal/core'
import { MAX_WARNINGS_PER_PERIOD, WARNING_PERIOD_MS } from './limits.ts'

/** Logs what other machines cause, at a rate that they cannot raise. */
export class Warnings {
  readonly #log: Logger
  readonly #clock: Clock
  readonly #logged = new Set<string>()
  #periodStartMs = -Infinity
  #suppressed = 0

  constructor(log: Logger, clock: Clock) {
    this.#log = log
    this.#clock = clock
  }

  /** Logs `message` once a period. The next line that is logged counts those left out. */
  warn(fields: Record<string, unknown>, message: string): void {
    if (this.#clock.now() - this.#periodStartMs >= WARNING_PERIOD_MS) {
      this.#periodStartMs = this.#clock.now()
      this.#logged.clear()
    }
    if (this.#logged.has(message) || this.#logged.size >= MAX_WARNINGS_PER_PERIOD) {
      this.#suppressed++
      return
    }
    this.#logged.add(message)
    this.#log.warn(this.#suppressed > 0 ? { ...fields, suppressed: this.#suppressed } : fields, message)
    this.#suppressed = 0
  }
}
