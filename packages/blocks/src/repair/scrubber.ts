import { answerOf, mapLimited, Ref, repeat, StateFile } from '@shoal/core'
import type { JobStatus, Runtime, Storage, Worker } from '@shoal/core'
import { z } from 'zod'
import type { Shelf } from '../shelf.ts'
import type { Mender } from './mender.ts'
import { scrubStep } from './protocol.ts'

const STEP_INTERVAL_MS = 60_000
const STEPS_PER_PASS = 7 * 24 * 60
const MAX_STEP_BLOCKS = 1024
const MAX_STEP_BYTES = 64 * 1024 * 1024
const READS_AT_ONCE = 4

export type ScrubStep = ReturnType<typeof scrubStep.response.parse>

const cursorSchema = z.object({ after: z.string().optional() })

/** Reads every copy about once a week, or at once when asked, so that rot is found while other copies are sound. */
export class Scrubber implements Worker {
  readonly #shelf: Shelf
  readonly #mender: Mender
  readonly #counts = { checked: 0, damaged: 0, mended: 0 }
  #steps = 0

  constructor(runtime: Runtime, storage: Storage, shelf: Shelf, mender: Mender) {
    this.#shelf = shelf
    this.#mender = mender
    runtime.transport.handle(scrubStep, (after) => this.#step(after ? Ref.decode(after) : undefined, MAX_STEP_BLOCKS))

    // The place is kept on disk, or a node that restarts daily would never reach the end.
    const cursor = new StateFile(storage, 'scrub.json', cursorSchema)
    repeat(runtime, 'scrubbing', STEP_INTERVAL_MS, async () => {
      if (shelf.log.blockCount === 0) return
      let after = await answerOf(cursor.load().then((saved) => (saved?.after ? Ref.from(saved.after) : undefined)))
      for (let left = Math.ceil(shelf.log.blockCount / STEPS_PER_PASS); left > 0;) {
        const { checked, next } = await this.#step(after, Math.min(left, MAX_STEP_BLOCKS))
        after = next ? Ref.decode(next) : undefined
        left = next ? left - checked : 0
      }
      await answerOf(cursor.save({ after: after?.toString() }))
    })
  }

  get status(): JobStatus {
    return { job: 'scrub', state: this.#steps > 0 ? 'working' : 'idle', counts: { ...this.#counts } }
  }

  async #step(after: Ref | undefined, maxBlocks: number): Promise<ScrubStep> {
    const { log } = this.#shelf
    let sizeBytes = 0
    const records = log.scan(after, maxBlocks).filter((record) => (sizeBytes += record.sizeBytes) <= MAX_STEP_BYTES)
    this.#steps++
    try {
      // A block that was handed over since the scan is not a damaged one.
      const sound = await mapLimited(records, READS_AT_ONCE, async ({ ref }) => !log.record(ref) || log.verify(ref))
      const damaged = records.filter((_, at) => !sound[at])
      const outcomes = await Promise.all(damaged.map((record) => this.#mender.fetch(record)))
      const mended = outcomes.filter((outcome) => outcome === 'held').length
      this.#counts.checked += records.length
      this.#counts.damaged += damaged.length
      this.#counts.mended += mended
      return { checked: records.length, damaged: damaged.length, mended, next: records.at(-1)?.ref.bytes ?? null }
    } finally {
      this.#steps--
    }
  }
}
