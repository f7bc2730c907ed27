import {
  answerOf,
  boundedMap,
  Budget,
  inBackground,
  mapLimited,
  Ref,
  repeat,
  sleep,
  UnreachableError,
  within,
} from '@shoal/core'
import type { Clock, DamageLog, JobStatus, Runtime, Scrubbable, StateFile, StateFiles, Worker } from '@shoal/core'
import { z } from 'zod'
import type { Shelf } from '../shelf.ts'
import type { BadCopies } from './bad-copies.ts'
import type { Mender } from './mender.ts'
import { scrub } from './protocol.ts'

const STEP_INTERVAL_MS = 60_000
const STEPS_PER_PASS = 7 * 24 * 60
const MAX_STEP_BLOCKS = 1024
const MAX_STEP_BYTES = 64 * 1024 * 1024
const READS_AT_ONCE = 4
const FILES_INTERVAL_MS = 24 * 3_600_000
const POLL_MS = 1000
/** A run that nobody has asked about for this long is given up. */
const ABANDONED_MS = 60_000
/** How long a run waits for what it has found to be mended. */
const MENDING = { patienceMs: 30_000, lookMs: 100 }
const MAX_CALLERS = 256

type Findings = NonNullable<ReturnType<typeof scrub.response.parse>['findings']>

interface Run {
  readonly progress: { checked: number; askedAtMs: number }
  readonly findings: Promise<Findings>
}

interface ScrubberParts {
  readonly scrubFile: ScrubFile
  readonly shelf: Shelf
  readonly mender: Mender
  readonly badCopies: BadCopies
  readonly damage: DamageLog
  readonly scrubbables: readonly Scrubbable[]
}

const placeSchema = z.object({ after: z.string().optional(), filesAtMs: z.number().optional() })

export type ScrubFile = StateFile<z.infer<typeof placeSchema>>

/** The routine scrub's place is kept on disk, or a node that restarts daily would never reach the end. */
export function openScrubFile(stateFiles: StateFiles): Promise<ScrubFile> {
  return stateFiles.open({ name: 'scrub', schema: placeSchema, fallback: {} })
}

/**
 * Reads every copy about once a week and the node's other files about once a day, or all at once when asked, so that rot
 * is found while other copies are sound.
 */
export class Scrubber implements Worker {
  readonly #runtime: Runtime
  readonly #clock: Clock
  readonly #parts: ScrubberParts
  readonly #counts = { checked: 0, damaged: 0, mended: 0 }
  readonly #filesTurn = new Budget(1)
  #run: Run | undefined
  #tasks = 0

  constructor(runtime: Runtime, parts: ScrubberParts) {
    const { clock, transport } = runtime
    this.#runtime = runtime
    this.#clock = clock
    this.#parts = parts
    const runByCaller = boundedMap<number, Run>(MAX_CALLERS)
    transport.handle(scrub, async (caller) => {
      const run = runByCaller.get(caller) ?? (this.#run ??= this.#start())
      runByCaller.set(caller, run)
      run.progress.askedAtMs = clock.now()
      const findings = await within(clock, POLL_MS, run.findings)
      return { checked: run.progress.checked, findings }
    })

    repeat(runtime, 'scrubbing', STEP_INTERVAL_MS, () => this.#routine())
  }

  get status(): JobStatus {
    return { job: 'scrub', state: this.#tasks > 0 ? 'working' : 'idle', counts: { ...this.#counts } }
  }

  #start(): Run {
    const progress = { checked: 0, askedAtMs: this.#clock.now() }
    const findings = this.#working(() => this.#checkAll(progress)).finally(() => (this.#run = undefined))
    inBackground(this.#runtime.log, 'scrubbing', findings)
    return { progress, findings }
  }

  async #checkAll(progress: Run['progress']): Promise<Findings> {
    const { damage, badCopies } = this.#parts
    const mendedBefore = damage.counts.mended
    inBackground(this.#runtime.log, 'replacing damaged blocks', badCopies.retry())
    // The index comes before the copies, which are found through it.
    await this.#checkFiles()
    let after: Ref | undefined
    do {
      if (this.#clock.now() - progress.askedAtMs > ABANDONED_MS)
        throw new UnreachableError('the scrub was given up, because its caller has gone')
      const step = await this.#checkCopies(after, MAX_STEP_BLOCKS)
      progress.checked += step.checked
      after = step.next
    } while (after)

    const deadlineMs = this.#clock.now() + MENDING.patienceMs
    while (damage.unmended.length > 0 && this.#clock.now() < deadlineMs) await sleep(this.#clock, MENDING.lookMs)
    const { found, mended } = damage.counts
    return { damaged: found - mendedBefore, mended: mended - mendedBefore, unmended: damage.summary }
  }

  /** A part that cannot be checked does not keep the others from it. */
  async #checkFiles(): Promise<void> {
    const checks = this.#parts.scrubbables.map((part) => this.#filesTurn.spend(1, () => part.scrub()))
    await this.#working(() => Promise.allSettled(checks))
    await Promise.all(checks)
  }

  async #routine(): Promise<void> {
    const { scrubFile } = this.#parts
    const place = scrubFile.state ?? {}
    const after = (await this.#routineStep(place.after ? Ref.from(place.after) : undefined))?.toString()
    const nowMs = this.#clock.wallTime()
    let { filesAtMs = nowMs } = place
    try {
      if (Math.abs(nowMs - filesAtMs) < FILES_INTERVAL_MS) return
      filesAtMs = nowMs
      await this.#checkFiles()
    } finally {
      if (after !== place.after || filesAtMs !== place.filesAtMs) await answerOf(scrubFile.save({ after, filesAtMs }))
    }
  }

  /** Checks one minute's share of the copies, and gives the place from which to go on. */
  async #routineStep(from: Ref | undefined): Promise<Ref | undefined> {
    let after = from
    for (let left = Math.ceil(this.#parts.shelf.log.blockCount / STEPS_PER_PASS); left > 0;) {
      const { checked, next } = await this.#working(() => this.#checkCopies(after, Math.min(left, MAX_STEP_BLOCKS)))
      after = next
      left = next ? left - checked : 0
    }
    return after
  }

  async #checkCopies(after: Ref | undefined, maxBlocks: number): Promise<{ checked: number; next: Ref | undefined }> {
    const { shelf, mender } = this.#parts
    const { log } = shelf
    let sizeBytes = 0
    const records = log.scan(after, maxBlocks).filter((record) => (sizeBytes += record.sizeBytes) <= MAX_STEP_BYTES)
    // A block that was handed over since the scan is not a damaged one.
    const sound = await mapLimited(records, READS_AT_ONCE, async ({ ref }) => !log.record(ref) || log.verify(ref))
    const damaged = records.filter((_, at) => !sound[at])
    const outcomes = await Promise.all(damaged.map((record) => mender.fetch(record)))
    this.#counts.checked += records.length
    this.#counts.damaged += damaged.length
    this.#counts.mended += outcomes.filter((outcome) => outcome === 'held').length
    return { checked: records.length, next: records.at(-1)?.ref }
  }

  async #working<T>(task: () => Promise<T>): Promise<T> {
    this.#tasks++
    try {
      return await task()
    } finally {
      this.#tasks--
    }
  }
}
