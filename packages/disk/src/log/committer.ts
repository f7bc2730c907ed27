import {
  deferred,
  FullError,
  raisedTerms,
  sameTerms,
  type Deferred,
  type Ref,
  type Slot,
  type Terms,
} from '@shoal/core'
import type { Appender } from './appender.ts'
import type { BlockIndex } from './block-index.ts'
import type { IndexUpdate } from './index-update.ts'
import { encodeHeader, HEADER_BYTES, type Header } from './record.ts'

const MAX_BATCH_CHANGES = 1024

/** Keep this block on at least these terms. Without `bytes`, only if it is already there. */
export interface Write {
  readonly ref: Ref
  readonly terms: Terms
  readonly bytes?: Uint8Array | undefined
}

interface Queued<Change> {
  readonly change: Change
  /** True if a block was added. */
  readonly outcome: Deferred<boolean>
}

/** Makes a batch durable and enters it in `update`. Gives the changes that added a block. */
type Stage<Change> = (batch: readonly Queued<Change>[], update: IndexUpdate) => Promise<ReadonlySet<Queued<Change>>>

/** The one writer of the log and its index. Whatever queues up during one fsync shares the next. */
export class Committer {
  capacityBytes = Infinity
  readonly #index: BlockIndex
  readonly #appender: Appender
  readonly #onChange: (slot: Slot) => void
  readonly #drops: Queued<Ref>[] = []
  readonly #writes: Queued<Write>[] = []
  #running = false

  constructor(index: BlockIndex, appender: Appender, onChange: (slot: Slot) => void) {
    this.#index = index
    this.#appender = appender
    this.#onChange = onChange
  }

  /** Resolves once it is durable and in the index. True if it added the block. */
  write(write: Write): Promise<boolean> {
    return this.#enqueue(this.#writes, write)
  }

  /** Takes effect before any write that is queued later. */
  async drop(ref: Ref): Promise<void> {
    await this.#enqueue(this.#drops, ref)
  }

  #enqueue<Change>(queue: Queued<Change>[], change: Change): Promise<boolean> {
    const outcome = deferred<boolean>()
    queue.push({ change, outcome })
    // Starting a moment later lets the calls of this turn share the first batch.
    if (!this.#running) queueMicrotask(() => void this.#run())
    this.#running = true
    return outcome.promise
  }

  async #run(): Promise<void> {
    while (this.#drops.length > 0 || this.#writes.length > 0) {
      const writes = this.#writes.splice(0, MAX_BATCH_CHANGES)
      const drops = this.#drops.splice(0)
      // Drops go first and apart: they append nothing, so they work on a full disk.
      while (drops.length > 0) await this.#commit(drops.splice(0, MAX_BATCH_CHANGES), stageDrops)
      await this.#commit(writes, (batch, update) => this.#stageWrites(batch, update))
    }
    this.#running = false
  }

  /** Settles every change of the batch, and never throws. */
  async #commit<Change>(batch: readonly Queued<Change>[], stage: Stage<Change>): Promise<void> {
    const update = this.#index.begin()
    try {
      const added = await stage(batch, update)
      if (update.slots.size > 0) await this.#index.commit(update)
      for (const queued of batch) queued.outcome.resolve(added.has(queued))
      update.slots.forEach((slot) => this.#onChange(slot))
    } catch (error) {
      for (const { outcome } of batch) outcome.reject(error)
    }
  }

  async #stageWrites(batch: readonly Queued<Write>[], update: IndexUpdate): Promise<Set<Queued<Write>>> {
    const added = new Set<Queued<Write>>()
    const pieces: Uint8Array[] = []
    let position = this.#appender.next
    for (const queued of batch) {
      const header = recordFor(queued.change, update)
      if (header === undefined) continue
      if (header.kind === 'block' && update.summary.usedBytes + header.payloadBytes > this.capacityBytes) {
        queued.outcome.reject(new FullError(`this node is at its capacity of ${this.capacityBytes} bytes`))
        continue
      }
      pieces.push(encodeHeader(header, position))
      if (header.kind === 'block' && queued.change.bytes) {
        pieces.push(queued.change.bytes)
        added.add(queued)
      }
      update.apply(header, position)
      position = { segment: position.segment, offset: position.offset + HEADER_BYTES + header.payloadBytes }
    }
    if (pieces.length > 0) await this.#appender.append(pieces)
    return added
  }
}

export function covers(held: Terms, wanted: Terms): boolean {
  return sameTerms(held, raisedTerms(held, wanted))
}

/** The record that a write needs, if any. */
function recordFor({ ref, terms, bytes }: Write, update: IndexUpdate): Header | undefined {
  const held = update.find(ref)
  if (held === undefined) return bytes && { kind: 'block', ref, terms, payloadBytes: bytes.length }
  if (covers(held.terms, terms)) return undefined
  return { kind: 'terms', ref, terms: raisedTerms(held.terms, terms), payloadBytes: 0 }
}

async function stageDrops(batch: readonly Queued<Ref>[], update: IndexUpdate): Promise<Set<never>> {
  for (const { change: ref } of batch) update.remove(ref)
  return new Set()
}
