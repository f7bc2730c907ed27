import { invariant, sum } from '@shoal/core'
import type { DurableState, Entry, Membership, MembershipAt, Position, SnapshotInfo } from './types.ts'

const ENTRY_OVERHEAD_BYTES = 64

/** A replica's log, in memory. The driver keeps it short with `compact`. */
export class Log {
  /** The last entry that has been compacted away. */
  base: Position
  commit: number
  applied: number
  /** The entries up to here are synced. */
  stable: number
  sizeBytes = 0
  /** From the one in force at `base` on. */
  #memberships: readonly MembershipAt[]
  #entries: Entry[] = []
  /** The entries up to here have been given to the driver. */
  #handedOut: number

  constructor({ snapshot, entries, commit }: DurableState) {
    this.base = { index: snapshot.index, term: snapshot.term }
    this.applied = snapshot.index
    this.#memberships = [snapshot.members]
    for (const entry of entries) this.append(entry)
    this.stable = this.#handedOut = this.last.index
    this.commit = Math.max(this.applied, Math.min(commit, this.stable))
  }

  get last(): Position {
    const { index, term } = this.#entries.at(-1) ?? this.base
    return { index, term }
  }

  get memberships(): readonly MembershipAt[] {
    return this.#memberships
  }

  /** The committed voters, and as learners all others who may yet count: a removal that is not committed can be undone. */
  get members(): Membership {
    const committed = this.membershipAt(this.commit)
    const { voters } = committed.membership
    const since = this.#memberships.filter(({ index }) => index >= committed.index)
    const all = new Set(since.flatMap(({ membership }) => [...membership.voters, ...membership.learners]))
    return { voters, learners: [...all].filter((id) => !voters.includes(id)) }
  }

  /** Describes a snapshot of what has been applied. */
  get snapshot(): SnapshotInfo {
    return { ...this.positionAt(this.applied), members: this.membershipAt(this.applied) }
  }

  membershipAt(index = Infinity): MembershipAt {
    const found = this.#memberships.findLast((at) => at.index <= index)
    invariant(found, 'a membership is in force from the base on')
    return found
  }

  /** Undefined for an entry that is compacted away, or beyond the end. */
  termAt(index: number): number | undefined {
    return index === this.base.index ? this.base.term : this.#entries[index - this.base.index - 1]?.term
  }

  positionAt(index: number): Position {
    const term = this.termAt(index)
    invariant(term !== undefined, `the log reaches entry ${index}`)
    return { index, term }
  }

  /** The entries from `from` to `to`: at least one, and no more once they weigh `maxBytes`. */
  slice(from: number, to: number, maxBytes = Infinity): Entry[] {
    const entries: Entry[] = []
    for (let index = from, bytes = 0; index <= to && bytes < maxBytes; index++) {
      const entry = this.#entries[index - this.base.index - 1]
      invariant(entry, `the log has entry ${index}`)
      entries.push(entry)
      bytes += weightOf(entry)
    }
    return entries
  }

  append(entry: Entry): void {
    invariant(entry.index === this.last.index + 1, 'a log has no gaps')
    this.#entries.push(entry)
    this.sizeBytes += weightOf(entry)
    if (entry.membership)
      this.#memberships = [...this.#memberships, { index: entry.index, membership: entry.membership }]
  }

  /** Takes a leader's entries, which follow one that matches. Ours give way only where they differ. */
  merge(entries: readonly Entry[]): void {
    for (const entry of entries) {
      if (entry.index <= this.commit || this.termAt(entry.index) === entry.term) continue
      if (entry.index <= this.last.index) this.#truncateAfter(entry.index - 1)
      this.append(entry)
    }
  }

  /** Goes on from a snapshot. Entries that follow it stay, since they were promised, and are handed out again. */
  restore({ index, term, members }: SnapshotInfo): void {
    const isOurs = this.termAt(index) === term
    const following = isOurs ? this.slice(index + 1, this.last.index) : []
    this.base = { index, term }
    this.applied = this.#handedOut = index
    this.commit = Math.max(index, this.commit)
    this.stable = isOurs ? Math.max(index, this.stable) : index
    this.#memberships = [members]
    this.#entries = []
    this.sizeBytes = 0
    for (const entry of following) this.append(entry)
  }

  /** Forgets the entries up to `upTo`, or as far as they are applied and synced. */
  compact(upTo: number): void {
    const index = Math.min(upTo, this.stable, this.#handedOut, this.applied)
    if (index <= this.base.index) return
    const base = this.positionAt(index)
    this.#memberships = [this.membershipAt(index), ...this.#memberships.filter((at) => at.index > index)]
    this.sizeBytes -= sum(this.#entries.splice(0, index - this.base.index).map(weightOf))
    this.base = base
  }

  takeUnsaved(): { previous: Position; entries: Entry[] } {
    const unsaved = {
      previous: this.positionAt(this.#handedOut),
      entries: this.slice(this.#handedOut + 1, this.last.index),
    }
    this.#handedOut = this.last.index
    return unsaved
  }

  takeCommitted(maxBytes: number): Entry[] {
    const entries = this.slice(this.applied + 1, this.commit, maxBytes)
    this.applied += entries.length
    return entries
  }

  /** `synced` may have been replaced since it was handed out, and then says nothing. */
  onPersisted(synced: Position | undefined): void {
    if (synced && synced.index > this.stable && this.termAt(synced.index) === synced.term) this.stable = synced.index
  }

  #truncateAfter(index: number): void {
    invariant(index >= this.commit, 'a committed entry is never replaced')
    this.sizeBytes -= sum(this.#entries.splice(index - this.base.index).map(weightOf))
    this.#memberships = this.#memberships.filter((at) => at.index <= index)
    this.stable = Math.min(this.stable, index)
    this.#handedOut = Math.min(this.#handedOut, index)
  }
}

function weightOf({ data }: Entry): number {
  return ENTRY_OVERHEAD_BYTES + (data?.length ?? 0)
}
