import {
  deferred,
  FullError,
  raisedTerms,
  sameTerms,
  type Deferred,
  type Ref,
  type Room,
  type Slot,
  type Terms,
} from '@shoal/core'
import type { Appender } from './appender.ts'
import type { BlockIndex } from './block-index.ts'
import type { IndexUpdate } from './index-update.ts'
import { encodeHeader, HEADER_BYTES, samePosition, type Header, type Position } from './record.ts'

const MAX_BATCH_CHANGES = 1024

/** Keep this block on at least these terms. Without `bytes`, only if it is already there. */
interface Write {
  readonly ref: Ref
  readonly terms: Terms
  readonly bytes?: Uint8Array | undefined
  /** Give it exactly `terms`, which may be lower, if it still has these. */
  readonly replacing?: Terms | undefined
  /** It may exceed the capacity, and use the room that the disk keeps for names. */
  readonly ignoresLimits?: boolean | undefined
}

/** Append a live record anew, if it still lies at `from`: a block with its `bytes`, or without them its terms. */
interface Move {
  readonly ref: Ref
  readonly from: Position
  readonly bytes?: Uint8Array | undefined
}

interface Queued<Change> {
  readonly change: Change
  /** True if a block was added, or a record moved. */
  readonly outcome: Deferred<boolean>
}

/** Makes a batch durable and enters it in `update`. Gives the changes whose outcome is true. */
type Stage<Change> = (batch: readonly Queued<Change>[], update: IndexUpdate) => Promise<ReadonlySet<Queued<Change>>>

interface CommitterOptions {
  readonly room: Room | undefined
  readonly capacityBytes: () => number
  readonly onChange: (slot: Slot) => void
}

/** The one writer of the log and its index. Whatever queues up during one fsync shares the next. */
export class Committer {
  readonly #index: BlockIndex
  readonly #appender: Appender
  readonly #options: CommitterOptions
  readonly #drops: Queued<Ref>[] = []
  readonly #writes: Queued<Write>[] = []
  readonly #moves: Queued<Move>[] = []
  readonly #seals: Queued<number>[] = []
  #running = false
  #batchCount = 0
  #appending = false

  constructor(index: BlockIndex, appender: Appender, options: CommitterOptions) {
    this.#index = index
    this.#appender = appender
    this.#options = options
  }

  /** Rises whenever the log or the index may have changed. */
  get batchCount(): number {
    return this.#batchCount
  }

  /** Whether the last segment may hold records that are on their way into the index. */
  get isAppending(): boolean {
    return this.#appending
  }

  /** Resolves once it is durable and in the index. True if it added the block. */
  write(write: Write): Promise<boolean> {
    return this.#enqueue(this.#writes, write)
  }

  /** Takes effect before any write that is queued later. */
  async drop(ref: Ref): Promise<void> {
    await this.#enqueue(this.#drops, ref)
  }

  /** Resolves once it is durable and in the index. False if the record has died meanwhile. Needs no quota. */
  move(move: Move): Promise<boolean> {
    return this.#enqueue(this.#moves, move)
  }

  /** Takes the end of the log and the checkpoint past a segment. Resolves after the drops that were queued earlier. */
  async seal(segment: number): Promise<void> {
    await this.#enqueue(this.#seals, segment)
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
    while ([this.#drops, this.#writes, this.#moves, this.#seals].some((queue) => queue.length > 0)) {
      const seals = this.#seals.splice(0)
      const writes = this.#writes.splice(0, MAX_BATCH_CHANGES)
      const drops = this.#drops.splice(0)
      // Drops go first and apart: they append nothing, so they work on a full disk.
      while (drops.length > 0) await this.#commit(drops.splice(0, MAX_BATCH_CHANGES), stageDrops)
      await this.#commit(writes, (batch, update) => this.#stageWrites(batch, update))
      // Moves go apart too, so that their need for room never fails a put.
      await this.#commit(this.#moves.splice(0, MAX_BATCH_CHANGES), (batch, update) => this.#stageMoves(batch, update))
      await this.#commit(seals, (batch, update) => this.#stageSeals(batch, update), { needsRoom: false })
    }
    this.#running = false
  }

  /** Settles every change of the batch, and never throws. */
  async #commit<Change>(
    batch: readonly Queued<Change>[],
    stage: Stage<Change>,
    { needsRoom } = { needsRoom: true },
  ): Promise<void> {
    if (batch.length === 0) return
    try {
      if (needsRoom) await this.#index.makeRoom()
      const update = this.#index.begin()
      const added = await stage(batch, update)
      this.#index.commit(update)
      for (const queued of batch) queued.outcome.resolve(added.has(queued))
      update.slots.forEach((slot) => this.#options.onChange(slot))
    } catch (error) {
      for (const { outcome } of batch) outcome.reject(error)
    } finally {
      this.#appending = false
      this.#batchCount++
    }
  }

  async #stageWrites(batch: readonly Queued<Write>[], update: IndexUpdate): Promise<Set<Queued<Write>>> {
    const added = new Set<Queued<Write>>()
    const records = new Records(this.#appender.next, update)
    const capacityBytes = this.#options.capacityBytes()
    const mostUsedBytes = update.summary.usedBytes + (this.#options.room?.forBlocksBytes ?? Infinity)
    for (const queued of batch) {
      const header = recordFor(queued.change, update)
      if (header === undefined) continue
      const isLimited = header.kind === 'block' && !queued.change.ignoresLimits
      if (isLimited && update.summary.usedBytes + header.payloadBytes > capacityBytes) {
        queued.outcome.reject(new FullError(`this node is at its capacity of ${capacityBytes} bytes`))
        continue
      }
      if (isLimited && update.summary.usedBytes + header.payloadBytes > mostUsedBytes) {
        queued.outcome.reject(new FullError('there is no room on the disk for more blocks'))
        continue
      }
      records.add(header, queued.change.bytes)
      if (header.kind === 'block') added.add(queued)
    }
    await this.#append(records)
    return added
  }

  async #stageMoves(batch: readonly Queued<Move>[], update: IndexUpdate): Promise<Set<Queued<Move>>> {
    const moved = new Set<Queued<Move>>()
    const records = new Records(this.#appender.next, update)
    for (const queued of batch) {
      const { ref, from, bytes } = queued.change
      const held = update.find(ref)
      if (held === undefined || !samePosition(bytes ? held.position : held.raisedAt, from)) continue
      records.add({ kind: bytes ? 'block' : 'terms', ref, terms: held.terms, payloadBytes: bytes?.length ?? 0 }, bytes)
      moved.add(queued)
    }
    await this.#append(records)
    return moved
  }

  async #stageSeals(batch: readonly Queued<number>[], update: IndexUpdate): Promise<Set<never>> {
    for (const { change: segment } of batch) {
      this.#appender.seal(segment)
      if (update.summary.checkpoint.segment <= segment) update.skipTo(this.#appender.next)
    }
    return new Set()
  }

  async #append({ pieces }: Records): Promise<void> {
    if (pieces.length === 0) return
    this.#appending = true
    await this.#appender.append(pieces)
  }
}

/** The records of one append, entered in an update of the index as they are laid out. */
class Records {
  readonly pieces: Uint8Array[] = []
  readonly #update: IndexUpdate
  #next: Position

  constructor(start: Position, update: IndexUpdate) {
    this.#next = start
    this.#update = update
  }

  add(header: Header, bytes: Uint8Array | undefined): void {
    const { segment, offset } = this.#next
    this.pieces.push(encodeHeader(header, this.#next))
    if (header.kind === 'block' && bytes) this.pieces.push(bytes)
    this.#update.apply(header, this.#next)
    this.#next = { segment, offset: offset + HEADER_BYTES + header.payloadBytes }
  }
}

export function covers(held: Terms, wanted: Terms): boolean {
  return sameTerms(held, raisedTerms(held, wanted))
}

/** The record that a write needs, if any. */
function recordFor({ ref, terms, bytes, replacing }: Write, update: IndexUpdate): Header | undefined {
  const held = update.find(ref)
  if (held === undefined) return bytes && { kind: 'block', ref, terms, payloadBytes: bytes.length }
  if (replacing) return sameTerms(held.terms, replacing) ? { kind: 'terms', ref, terms, payloadBytes: 0 } : undefined
  if (covers(held.terms, terms)) return undefined
  return { kind: 'terms', ref, terms: raisedTerms(held.terms, terms), payloadBytes: 0 }
}

async function stageDrops(batch: readonly Queued<Ref>[], update: IndexUpdate): Promise<Set<never>> {
  for (const { change: ref } of batch) update.remove(ref)
  return new Set()
}
