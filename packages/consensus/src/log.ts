import { invariant } from '@shoal/core'
import type { DurableState, Entry, Membership, MembershipAt, Position, SnapshotInfo } from './types.ts'

const NOBODY: Membership = { voters: [], learners: [] }
const ENTRY_OVERHEAD_BYTES = 64

/** Reads an entry that the driver has stored. */
export type EntryReader = (index: number) => Entry

/** A replica's log. Only the entries that are not yet both synced and applied are in memory. */
export class Log {
  base: Position
  commit: number
  applied: number
  /** The entries up to here are synced. */
  stable: number
  readonly #read: EntryReader
  #memberships: readonly MembershipAt[]
  /** The entry before `#tail`. */
  #beforeTail: Position
  #tail: Entry[] = []
  /** The entries up to here have been given to the driver. */
  #handedOut: number

  constructor({ base, lastIndex, applied, memberships }: DurableState, read: EntryReader) {
    this.base = base
    this.commit = this.applied = applied
    this.stable = this.#handedOut = lastIndex
    this.#read = read
    this.#memberships = memberships
    this.#beforeTail = { index: lastIndex, term: lastIndex === base.index ? base.term : read(lastIndex).term }
  }

  get last(): Position {
    const { index, term } = this.#tail.at(-1) ?? this.#beforeTail
    return { index, term }
  }

  get memberships(): readonly MembershipAt[] {
    return this.#memberships
  }

  membershipAt(index = Infinity): MembershipAt {
    return this.#memberships.findLast((at) => at.index <= index) ?? { index: 0, membership: NOBODY }
  }

  /** Undefined for an entry that is compacted away, or beyond the end. */
  termAt(index: number): number | undefined {
    if (index < this.base.index || index > this.last.index) return undefined
    if (index === this.base.index) return this.base.term
    return index === this.#beforeTail.index ? this.#beforeTail.term : this.#entryAt(index).term
  }

  /** Whether a log that ends at `theirs` has at least all that ours could have committed. */
  isCoveredBy(theirs: Position): boolean {
    const { index, term } = this.last
    return theirs.term > term || (theirs.term === term && theirs.index >= index)
  }

  /** The entries from `from` to `to`: at least one, and no more once they weigh `maxBytes`. */
  slice(from: number, to: number, maxBytes: number): Entry[] {
    const entries: Entry[] = []
    for (let index = from, bytes = 0; index <= to && bytes < maxBytes; index++) {
      const entry = this.#entryAt(index)
      entries.push(entry)
      bytes += ENTRY_OVERHEAD_BYTES + (entry.data?.length ?? 0)
    }
    return entries
  }

  append(entry: Entry): void {
    invariant(entry.index === this.last.index + 1, 'a log has no gaps')
    this.#tail.push(entry)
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

  /** Starts afresh from a snapshot. */
  restore({ index, term, membership }: SnapshotInfo): void {
    this.base = this.#beforeTail = { index, term }
    this.commit = this.applied = this.stable = this.#handedOut = index
    this.#memberships = [{ index, membership }]
    this.#tail = []
  }

  /** Forgets the entries up to `upTo`, or as far as they are applied and synced. */
  compact(upTo: number): void {
    const index = Math.min(upTo, this.#beforeTail.index, this.applied)
    const term = this.termAt(index)
    if (index <= this.base.index || term === undefined) return
    this.#memberships = [this.membershipAt(index), ...this.#memberships.filter((at) => at.index > index)]
    this.base = { index, term }
  }

  takeUnsaved(): Entry[] {
    const entries = this.slice(this.#handedOut + 1, this.last.index, Infinity)
    this.#handedOut = this.last.index
    return entries
  }

  takeCommitted(maxBytes: number): Entry[] {
    const entries = this.slice(this.applied + 1, this.commit, maxBytes)
    this.applied += entries.length
    return entries
  }

  /** `synced` may have been replaced since it was handed out, and then says nothing. */
  onPersisted(synced: Position | undefined): void {
    if (synced && synced.index > this.stable && this.termAt(synced.index) === synced.term) this.stable = synced.index
    const done = this.#tail.splice(0, Math.min(this.stable, this.applied) - this.#beforeTail.index).at(-1)
    if (done) this.#beforeTail = { index: done.index, term: done.term }
  }

  #truncateAfter(index: number): void {
    const term = this.termAt(index)
    invariant(index >= this.commit && term !== undefined, 'a committed entry is never replaced')
    if (index < this.#beforeTail.index) this.#beforeTail = { index, term }
    this.#tail.length = index - this.#beforeTail.index
    this.#memberships = this.#memberships.filter((at) => at.index <= index)
    this.stable = Math.min(this.stable, index)
    this.#handedOut = Math.min(this.#handedOut, index)
  }

  #entryAt(index: number): Entry {
    return this.#tail[index - this.#beforeTail.index - 1] ?? this.#read(index)
  }
}
