import {
  answerOf,
  boundedMap,
  coversPolicy,
  epochSchema,
  mapLimited,
  MAX_BLOCK_BYTES,
  minuteOf,
  Ref,
  samePolicy,
  sameTerms,
  SLOT_COUNT,
  UnreachableError,
  withPin,
} from '@shoal/core'
import type { Fence, NodeId, Runtime, StateFiles, Terms } from '@shoal/core'
import { z } from 'zod'
import type { GroupCache } from '../group-cache.ts'
import type { BadCopies } from '../repair/bad-copies.ts'
import type { Shelf } from '../shelf.ts'
import { advance, conclude, hold, POLL_MS, reclaim, survey, sweep, SWEEP_PAGE } from './protocol.ts'

/** A writer that has been silent for this long is taken for dead. */
const HOLD_LAPSES_MS = 60_000
const MAX_WRITERS = 65_536
/** If the round has not come back by then, repair goes on. */
const PAUSE_MS = 30_000
/** Far less than routine compaction waits for, since somebody is waiting for the room. */
const GARBAGE_SHARE = 0.05

/** With less than this share of its capacity free, a node asks for a round. */
const SHORT_SHARE = 0.1

type Sweep = ReturnType<typeof sweep.request.parse>
type Tally = ReturnType<typeof sweep.response.parse>

export interface EpochFile {
  readonly epoch: number
  save(epoch: number): Promise<void>
}

export async function openEpochFile(stateFiles: StateFiles): Promise<EpochFile> {
  const file = await stateFiles.open({
    name: 'epoch',
    schema: z.object({ epoch: epochSchema }),
    fallback: { epoch: 0 },
  })
  // Safety rests on the epochs that writers bring, so a file that is damaged or cannot be written is no reason to stop.
  return { epoch: file.state?.epoch ?? 0, save: (epoch) => answerOf(file.save({ epoch })) }
}

/** A node's part in collection: it stamps what is written, hears of open writes, and does what a round decides. */
export class Warden {
  epoch: number
  readonly #runtime: Runtime
  readonly #shelf: Shelf
  readonly #holds = boundedMap<NodeId, { since: number | null; turn: number; atMs: number }>(MAX_WRITERS)
  #pause = { fromSlot: 0, toSlot: 0, floor: 0, untilMs: -Infinity }

  constructor(runtime: Runtime, shelf: Shelf, cache: GroupCache, badCopies: BadCopies, file: EpochFile) {
    const { clock, transport } = runtime
    this.#runtime = runtime
    this.#shelf = shelf
    this.epoch = file.epoch
    shelf.isBeingSwept = ({ ref: { slot }, terms }) => {
      const { fromSlot, toSlot, floor, untilMs } = this.#pause
      return terms.epoch < floor && slot >= fromSlot && slot <= toSlot && clock.now() < untilMs
    }
    transport.handle(hold, (request, from) => {
      const last = this.#holds.get(from)
      // A node that restarts counts its turns anew.
      const isLate = last && last.turn > request.turn && clock.now() - last.atMs < hold.timeoutMs
      if (!isLate) this.#holds.set(from, { ...request, atMs: clock.now() })
      return this.epoch
    })
    transport.handle(advance, async (epoch) => {
      if (epoch > this.epoch) await file.save((this.epoch = epoch))
      return { epoch: this.epoch, held: this.#held }
    })
    transport.handle(survey, ({ fence, after }) => this.#survey(fence, after ? Ref.decode(after) : undefined))
    transport.handle(sweep, (request) => this.#sweep(request))
    transport.handle(conclude, () => {
      this.#pause.untilMs = -Infinity
      return [...cache.refs, ...badCopies.refs].map(({ bytes }) => bytes)
    })
    transport.handle(reclaim, async (refs) => {
      for (const ref of refs) badCopies.forget(Ref.decode(ref))
      await mapLimited(refs, 1, (ref) => cache.evict(Ref.decode(ref)))
      return this.#compact()
    })
  }

  /** The terms on which a user's write is kept here. */
  stamped({ policy, epoch, pin }: Terms): Terms {
    const minute = minuteOf(this.#runtime.clock.wallTime())
    return withPin({ policy, epoch: Math.max(epoch, this.epoch), minute }, pin)
  }

  get isShortOfRoom(): boolean {
    const { capacityBytes } = this.#shelf.log
    const share = Number.isFinite(capacityBytes) ? capacityBytes * SHORT_SHARE : 0
    return this.#shelf.isFull || !this.#shelf.hasRoomFor(Math.max(share, Math.min(MAX_BLOCK_BYTES, capacityBytes / 2)))
  }

  get #held(): number | null {
    let oldest = Infinity
    for (const { since, atMs } of this.#holds.values())
      if (since !== null && this.#runtime.clock.now() - atMs < HOLD_LAPSES_MS) oldest = Math.min(oldest, since)
    return oldest === Infinity ? null : oldest
  }

  #survey(fence: Fence, after: Ref | undefined): { ref: Uint8Array; terms: Terms; sizeBytes: number }[] {
    this.#requireCurrent(fence)
    const page = this.#shelf.log.scan(after, SWEEP_PAGE)
    const [fromSlot, toSlot] = [after?.slot ?? 0, page[SWEEP_PAGE - 1]?.ref.slot ?? SLOT_COUNT]
    this.#pause = { fromSlot, toSlot, floor: fence.floor, untilMs: this.#runtime.clock.now() + PAUSE_MS }
    // A copy that has a pin then never matches its verdict's terms, and so is spared.
    return page.map(({ ref, terms, sizeBytes }) => ({ ref: ref.bytes, terms: withPin(terms, undefined), sizeBytes }))
  }

  async #sweep({ fence, graceMs, isComplete, verdicts }: Sweep): Promise<Tally> {
    this.#requireCurrent(fence)
    const { log } = this.#shelf
    const tally = { removed: 0, removedBytes: 0, spared: 0, replaced: 0 }
    const oldMinute = graceMs === 0 ? Infinity : minuteOf(this.#runtime.clock.wallTime() - graceMs)
    const obey = async ({ ref: encoded, terms, policy }: Sweep['verdicts'][number]): Promise<void> => {
      const record = log.record(Ref.decode(encoded))
      if (record === undefined) return
      const { ref } = record
      // A write stamps its block with our epoch, which is no lower than the floor. So this passes no block that a writer
      // has found here since the round began; and nothing is awaited between it and the drop.
      const mayWeaken = isComplete && sameTerms(record.terms, terms) && terms.epoch < fence.floor
      if (policy === undefined) {
        if (!mayWeaken || terms.minute >= oldMinute) {
          tally.spared++
          return
        }
        await log.drop(ref)
        tally.removed++
        tally.removedBytes += record.sizeBytes
      } else if (!(mayWeaken ? samePolicy : coversPolicy)(record.terms.policy, policy)) {
        // A disk that is full keeps the old policy, and must still be swept.
        await answerOf<unknown>(mayWeaken ? log.replacePolicy(record, policy) : log.raise(ref, { ...terms, policy }))
        tally.replaced++
      }
    }
    await Promise.all(verdicts.map(obey))
    return tally
  }

  async #compact(): Promise<boolean> {
    const { clock } = this.#runtime
    for (const deadlineMs = clock.now() + POLL_MS; clock.now() < deadlineMs;)
      if ((await answerOf(this.#shelf.log.compact({ minGarbageShare: GARBAGE_SHARE }))) === undefined) return true
    return false
  }

  #requireCurrent({ epoch }: Fence): void {
    if (epoch !== this.epoch) throw new UnreachableError(`this node is in epoch ${this.epoch}, and not in ${epoch}`)
  }
}
