import type { Doubt, Entry, Position } from '@shoal/consensus'
import type { Table } from '@shoal/disk'
import { keyIn, prefixOf } from './area.ts'
import type { Checkpoint, LogItem, LogPositions, MirrorRecord, ReplicaRecord } from './records.ts'

type Replayed = { -readonly [Field in keyof ReplicaRecord]: ReplicaRecord[Field] } & {
  readonly entries: Entry[]
  orphans: Entry[]
}

/** Works out what a node has, from its last checkpoint and the log after it. */
export class Replay {
  readonly replicas = new Map<string, Replayed>()
  /** By the space's id. */
  readonly mirrors = new Map<string, MirrorRecord>()
  /** Every entry that was met, those of replicas that are gone too. */
  readonly entries: Entry[] = []
  positions: LogPositions
  nextArea: number
  readonly #table: Table

  constructor(table: Table, checkpoint: Checkpoint | undefined) {
    this.#table = table
    this.positions = checkpoint?.positions ?? { offset: 0, peers: [] }
    this.nextArea = checkpoint?.nextArea ?? 1
    for (const record of checkpoint?.replicas ?? []) this.apply({ type: 'replica', record }, false)
    for (const record of checkpoint?.mirrors ?? []) this.apply({ type: 'mirror', record }, false)
  }

  /** After a gap, an item is taken only as far as it cannot depend on what is missing. */
  apply(item: LogItem, followsGap: boolean): void {
    switch (item.type) {
      case 'replica':
        return this.#start(item.record, followsGap)
      case 'append':
        return this.#append(item)
      case 'orphans':
        return this.#orphan(item.id, item.entries)
      case 'rename': {
        const replica = this.replicas.get(item.id)
        this.replicas.delete(item.id)
        if (replica) this.replicas.set(item.newId, { ...replica, id: item.newId, voter: item.voter })
        return
      }
      case 'mirror':
        this.#noteArea(item.record.area)
        return void this.mirrors.set(item.record.charter.id, item.record)
      case 'remove':
        this.replicas.delete(item.id)
        return void this.mirrors.delete(item.id)
      case 'area':
        return this.#noteArea(item.number)
      case 'row':
        this.#noteArea(item.area)
        return this.#table.set(keyIn(prefixOf(item.area), item.key), item.value)
      case 'positions':
        return void (this.positions = item.positions)
      case 'doubt':
        return this.#doubt(item.doubt)
    }
  }

  #start(record: ReplicaRecord, followsGap: boolean): void {
    this.#noteArea(record.area)
    // Some rows of a snapshot may have been in the gap.
    if (followsGap && record.snapshot.index > 1) return
    this.replicas.set(record.id, { ...record, entries: [], orphans: [] })
  }

  #append({ id, state, previous, entries }: LogItem & { type: 'append' }): void {
    for (const entry of entries) this.entries.push(entry)
    const replica = this.replicas.get(id)
    if (replica === undefined) return
    const kept = previous.index - replica.snapshot.index
    const ours: Position | undefined = kept === 0 ? replica.snapshot : replica.entries[kept - 1]
    if (ours?.term !== previous.term) return this.#orphan(id, entries)
    replica.state = state
    if (state.doubt === undefined) replica.orphans = []
    if (entries.length > 0) replica.entries.length = kept
    for (const entry of entries) replica.entries.push(entry)
  }

  #orphan(id: string, entries: readonly Entry[]): void {
    const [replica, from] = [this.replicas.get(id), entries[0]?.index ?? Infinity]
    if (replica === undefined) return
    while ((replica.orphans.at(-1)?.index ?? 0) >= from) replica.orphans.pop()
    for (const entry of entries) replica.orphans.push(entry)
  }

  #doubt(doubt: Doubt): void {
    const worst = (earlier: Doubt | undefined): Doubt => (earlier === 'damaged' ? earlier : doubt)
    for (const replica of this.replicas.values())
      replica.state = { ...replica.state, doubt: worst(replica.state.doubt) }
    for (const [id, mirror] of this.mirrors) this.mirrors.set(id, { ...mirror, doubt: worst(mirror.doubt) })
  }

  #noteArea(number: number): void {
    this.nextArea = Math.max(this.nextArea, number + 1)
  }
}
