import { ClosedError, CorruptError, inBackground, messageOf, UnreachableError, within } from '@shoal/core'
import { Pacer } from '../table/pacer.ts'
import type { IndexOptions } from './block-index.ts'
import type { Copies } from './copies.ts'
import { cutSegments, reasonForCut, rebuild, type Recovered } from './recovery.ts'

/** Operations beyond this are refused, which bounds every queue underneath. */
const MAX_OPERATIONS = 65_536
/** A rebuild can take hours. Once it has taken this long, operations fail at once, so that callers turn to other nodes. */
const REBUILD_PATIENCE_MS = 5000
const REBUILD_RETRY_MS = 5000
const MAX_ATTEMPTS = 3

interface SupervisorOptions extends IndexOptions {
  readonly copiesOf: (recovered: Recovered) => Copies
  readonly onRebuilt: (lost: Recovered['lost']) => void
}

/** Admits operations on the log, and when the index or a segment turns out damaged, holds them up for a rebuild. */
export class Supervisor {
  readonly #options: SupervisorOptions
  readonly #pacer: Pacer
  readonly #closing = new AbortController()
  readonly #running = new Set<Promise<unknown>>()
  #waitingCount = 0
  #copies: Copies
  #rebuild: { readonly done: Promise<void>; readonly patience: Promise<unknown> } | undefined

  constructor(recovered: Recovered, options: SupervisorOptions) {
    this.#options = options
    this.#pacer = new Pacer(options.clock)
    this.#copies = options.copiesOf(recovered)
    this.#watchIndex()
  }

  get isRebuilding(): boolean {
    return this.#rebuild !== undefined
  }

  /** For totals, which stay as they were while the index is rebuilt. */
  get latest(): Copies {
    return this.#copies
  }

  /** Throws while the index is rebuilt, since to call a block absent could be untrue. */
  get copies(): Copies {
    if (this.#rebuild) throw new UnreachableError('this node is rebuilding its index of blocks; try again later')
    return this.#copies
  }

  /** Begins `operation` in this very call unless a rebuild is on, and again after a rebuild that interrupts it. */
  async perform<T>(operation: (copies: Copies) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      if (this.#rebuild) await this.settled()
      try {
        return await this.performOnce(operation)
      } catch (error) {
        if (!(error instanceof CorruptError && this.#rebuild && attempt < MAX_ATTEMPTS)) throw error
      }
    }
  }

  async performOnce<T>(operation: (copies: Copies) => Promise<T>): Promise<T> {
    this.#admit()
    const result = operation(this.copies)
    this.#running.add(result)
    try {
      return await result
    } finally {
      this.#running.delete(result)
    }
  }

  /** Resolves when no rebuild is on, or it has outlasted our patience. */
  async settled(): Promise<void> {
    this.#admit()
    this.#waitingCount++
    await this.#rebuild?.patience
    this.#waitingCount--
  }

  /** Begins a rebuild if a segment is missing, or one from `first` on is too short. */
  checkSegments(first: number): Promise<void> {
    return this.performOnce(async ({ segments, index }) => {
      const cut = await cutSegments(segments, index, first)
      if (cut.size > 0) this.#beginRebuild(reasonForCut(cut))
    })
  }

  /** Finishes the operations in progress, and gives up a rebuild. */
  async close(): Promise<void> {
    this.#closing.abort(new ClosedError('the block log is closed'))
    this.#pacer.stop()
    await Promise.allSettled([...this.#running, this.#rebuild?.done])
    const { segments, index } = this.#copies
    await segments.close()
    const saved = this.#rebuild ? undefined : index.save()
    await saved?.catch((error: unknown) => {
      this.#options.log.warn(
        { error: messageOf(error) },
        'could not save the index of blocks; the next start catches up',
      )
    })
    await index.close()
  }

  #admit(): void {
    this.#closing.signal.throwIfAborted()
    if (this.#running.size + this.#waitingCount < MAX_OPERATIONS) return
    throw new UnreachableError(`the disk is not keeping up: ${MAX_OPERATIONS} operations are waiting for it`)
  }

  #watchIndex(): void {
    const { index } = this.#copies
    index.listener = {
      onDamage: (reason) => this.#beginRebuild(reason),
      // A file that is deleted while it is open still takes appends, so nothing else would notice.
      onSaved: () => {
        if (this.#rebuild) return
        inBackground(this.#options.log, 'checking the segments', this.checkSegments(index.summary.checkpoint.segment))
      },
    }
    if (index.damage) this.#beginRebuild(index.damage)
  }

  #beginRebuild(reason: string): void {
    if (this.#rebuild || this.#closing.signal.aborted) return
    const done = this.#rebuildUntilDone(reason)
    const patience = Promise.allSettled([within(this.#options.clock, REBUILD_PATIENCE_MS, done)])
    this.#rebuild = { done, patience }
    inBackground(this.#options.log, 'rebuilding the index of blocks', done)
  }

  async #rebuildUntilDone(reason: string): Promise<void> {
    const { log, copiesOf, onRebuilt } = this.#options
    // The operation that met the damage is still on the stack, and not yet among those that run.
    await this.#pacer.pause()
    await Promise.allSettled(this.#running)
    const options = { ...this.#options, signal: this.#closing.signal }
    let old: Parameters<typeof rebuild>[2] = this.#copies
    let recovered: Recovered | undefined
    while (recovered === undefined) {
      try {
        recovered = await rebuild(options, reason, old)
      } catch (error) {
        if (error instanceof ClosedError) throw error
        log.warn({ reason: messageOf(error) }, 'could not rebuild the index of blocks')
        old = { segments: old.segments, index: undefined }
        await this.#pacer.pause(REBUILD_RETRY_MS)
      }
    }
    this.#copies = copiesOf(recovered)
    this.#rebuild = undefined
    this.#watchIndex()
    onRebuilt(recovered.lost)
  }
}
