import type { Logger } from './logger.ts'

/** What a node has found wrong on its own disk, from the moment that it is found until it is mended. */
export class DamageLog {
  /** Since the node started. */
  readonly counts = { found: 0, mended: 0 }
  readonly #log: Logger
  readonly #unmended = new Map<string, string>()

  constructor(log: Logger) {
    this.#log = log
  }

  /** Sentences for an operator, oldest first. */
  get unmended(): string[] {
    return [...this.#unmended.values()]
  }

  /** `subject` is a file or a replica. Finding it damaged again only replaces the description. */
  found(subject: string, description: string): void {
    if (!this.#unmended.has(subject)) {
      this.counts.found++
      this.#log.warn({ subject, reason: description }, 'found damage')
    }
    this.#unmended.set(subject, description)
  }

  /** Does nothing if `subject` is not known to be damaged. */
  mended(subject: string): void {
    if (!this.#unmended.delete(subject)) return
    this.counts.mended++
    this.#log.info({ subject }, 'mended damage')
  }
}

/** A part of a node that keeps files. */
export interface Scrubbable {
  /** Reads all of them from the disk, tells the `DamageLog` what is wrong, and begins to mend it. */
  scrub(): Promise<void>
}
