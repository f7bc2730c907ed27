import { memoised, sum, type Clock, type Ref } from '@shoal/core'
import type { Logged } from '../state/commands.ts'
import { headOf, riderIn } from '../state/query.ts'
import { decode } from '../store/area.ts'
import type { Host } from './host.ts'
import type { Replica } from './replica.ts'

const TALLY_MS = 1000
const MAX_UNAPPLIED = 256

/** The small blocks that ride in this node's replicas. Readers are given them as they are given any copy. */
export class Riders {
  readonly #clock: Clock
  readonly #host: Host
  #tally = { atMs: -Infinity, sizeBytes: 0 }

  constructor(clock: Clock, host: Host) {
    this.#clock = clock
    this.#host = host
  }

  /** As of a moment ago. */
  get sizeBytes(): number {
    const nowMs = this.#clock.now()
    if (nowMs - this.#tally.atMs > TALLY_MS)
      this.#tally = {
        atMs: nowMs,
        sizeBytes: sum(Array.from(this.#host.replicas.values(), (each) => this.#bytesIn(each))),
      }
    return this.#tally.sizeBytes
  }

  read(ref: Ref): Uint8Array | undefined {
    if (ref.codec !== 'raw') return undefined
    for (const replica of this.#host.replicas.values()) {
      const isWorthAsking = this.#bytesIn(replica) > 0
      const find = (): Uint8Array | undefined =>
        (isWorthAsking ? riderIn(replica.written.area, ref.bytes) : undefined) ?? unappliedRider(replica, ref)
      const bytes = this.#host.guard(replica, find)
      if (bytes) return bytes
    }
    return undefined
  }

  #bytesIn(replica: Replica): number {
    return this.#host.guard(replica, () => contentBytesOf(replica.written)) ?? 0
  }
}

/** A leader may have revealed the ref and died, before we heard that its entry is committed. */
function unappliedRider({ store, written }: Replica, ref: Ref): Uint8Array | undefined {
  const { base, lastIndex } = store.record.raft
  for (let index = lastIndex; index > Math.max(written.applied, base.index, lastIndex - MAX_UNAPPLIED); index--) {
    const { data } = store.entry(index)
    const command = data && decode<Logged>(data).command
    for (const edit of command?.type === 'change' ? command.changes : [])
      if (edit.op === undefined && edit.content && edit.value?.ref && Buffer.compare(edit.value.ref, ref.bytes) === 0)
        return edit.content
  }
  return undefined
}

const contentBytesOf = memoised(({ area }: Replica['written']) => headOf(area).contentBytes)
