import { z } from 'zod'
import type { Logger } from './logger.ts'
import { plural } from './wording.ts'
import type { JobStatus, Worker } from './worker.ts'

const MAX_SHOWN = 5
const MAX_SENTENCE_LENGTH = 1000

export const damageSummarySchema = z.array(z.string().max(MAX_SENTENCE_LENGTH)).max(MAX_SHOWN + 1)

/** What a node has found wrong on its own disk, from the moment that it is found until it is mended. */
export class DamageLog implements Worker {
  /** Since the node started. */
  readonly counts = { found: 0, mended: 0 }
  readonly #log: Logger
  readonly #unmended = new Map<string, { count: number; description: string }>()

  constructor(log: Logger) {
    this.#log = log
  }

  /** Sentences for an operator, oldest first. */
  get unmended(): string[] {
    return Array.from(this.#unmended.values(), ({ description }) => description)
  }

  /** The first few of `unmended`, as whole sentences, and how many more there are. */
  get summary(): string[] {
    const shown = this.unmended
      .slice(0, MAX_SHOWN)
      .map((text) => text.slice(0, MAX_SENTENCE_LENGTH - 1).replace(/\.?$/, '.'))
    const more = this.#unmended.size - shown.length
    return more > 0 ? [...shown, `Its log has ${plural(more, 'more finding')}.`] : shown
  }

  get status(): JobStatus {
    const unmended = this.counts.found - this.counts.mended
    return { job: 'damage', state: unmended > 0 ? 'waiting' : 'idle', counts: { ...this.counts, unmended } }
  }

  /** `subject` is a file or a replica. Finding it damaged again only replaces the description. */
  found(subject: string, description: string): void {
    this.tally(subject, 1, description)
  }

  /** Does nothing if `subject` is not known to be damaged. */
  mended(subject: string): void {
    this.tally(subject, 0, '')
  }

  /** For a subject with many parts, of which `count` are damaged now. A rise counts as found, and a fall as mended. */
  tally(subject: string, count: number, description: string): void {
    const before = this.#unmended.get(subject)?.count ?? 0
    this.counts.found += Math.max(0, count - before)
    this.counts.mended += Math.max(0, before - count)
    if (count > 0) this.#unmended.set(subject, { count, description })
    else this.#unmended.delete(subject)
    if (before === 0 && count > 0) this.#log.warn({ subject, reason: description }, 'found damage')
    if (before > 0 && count === 0) this.#log.info({ subject }, 'mended damage')
  }
}

/** A part of a node that keeps files. */
export interface Scrubbable {
  /** Reads all of them from the disk, tells the `DamageLog` what is wrong, and begins to mend it. */
  scrub(): Promise<void>
}
