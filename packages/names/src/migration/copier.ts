import { BLANK, type Doubt, type Entry } from '@shoal/consensus'
import { CorruptError, minuteOf, type Block, type Clock } from '@shoal/core'
import type { Logged } from '../state/commands.ts'
import { headOf } from '../state/query.ts'
import { decode } from '../store/codec.ts'
import { inlineValuesOf, type LocalBlocks } from '../store/inline-values.ts'
import type { MirrorRecord, StoredReplica } from '../store/records.ts'
import type { SpaceStore } from '../store/space-store.ts'
import { VOTERS } from '../voter.ts'
import { areaRange, copyMirrorRow, copyReplicaRow, logRange, MIRRORS, REPLICAS } from './old-layout.ts'
import type { OldMirror, OldReplica } from './old-layout.ts'
import type { OldTable } from './old-table.ts'

/** Of rows, and of blocks, that wait in memory. */
const MAX_UNSAVED_BYTES = 16 * 1024 * 1024

interface Parts {
  readonly old: OldTable
  readonly store: SpaceStore
  readonly blocks: LocalBlocks
  readonly clock: Clock
}

/** Copies the replicas of an old table to an empty store, and their small values to the block log. */
export class Copier {
  readonly #parts: Parts
  readonly #doubt: Doubt | undefined

  constructor(parts: Parts) {
    this.#parts = parts
    this.#doubt = parts.old.isTorn ? 'torn' : undefined
  }

  /** Resolves once all is durable. */
  async run(): Promise<void> {
    const { old, store } = this.#parts
    const replicas: StoredReplica[] = []
    const mirrors: MirrorRecord[] = []
    for (const record of await old.values<OldReplica>(REPLICAS)) replicas.push(await this.#copyReplica(record))
    for (const record of await old.values<OldMirror>(MIRRORS)) mirrors.push(await this.#copyMirror(record))
    // The log must not name a mirror before the table has its rows.
    await this.#save([])
    for (const record of mirrors) store.log({ type: 'mirror', record })
    await this.#save(replicas)
  }

  async #copyReplica(record: OldReplica): Promise<StoredReplica> {
    const { old, store } = this.#parts
    const { id, name, voter, raft } = record
    const area = store.area(store.allocate())
    // The head, which has the fence, is an area's first row.
    let epoch: number | undefined
    const keep = (block: Block): void => this.#keep(block, (epoch ??= headOf(area).fence.epoch))
    for await (const rows of old.rows(areaRange(record.stateArea))) {
      for (const row of rows) {
        const rider = copyReplicaRow(area, row)
        if (rider) keep(rider)
      }
      await this.#saveIfDue()
    }

    const { term, votedFor, applied, base, memberships } = raft
    const log = await this.#logOf(record, Math.max(applied, base.index + 1))
    const entries = log.filter(({ index }) => index > applied)
    for (const { data } of entries) if (data) inlineValuesOf(decode<Logged>(data).command).forEach(keep)
    const snapshot = {
      index: applied,
      term: log.find(({ index }) => index === applied)?.term ?? base.term,
      members: memberships.findLast(({ index }) => index <= applied) ?? BLANK.snapshot.members,
    }
    const state = { term, votedFor, commit: applied, doubt: this.#doubt }
    return { id, name, voter, area: area.number, digest: area.digest, snapshot, state, entries, orphans: [] }
  }

  async #logOf({ name, logArea, raft }: OldReplica, first: number): Promise<Entry[]> {
    const entries = await this.#parts.old.values<Entry>(logRange(logArea, first, raft.lastIndex))
    if (entries.length === raft.lastIndex + 1 - first) return entries
    throw new CorruptError(`entries of the log of space ${name} are missing`)
  }

  async #copyMirror(record: OldMirror): Promise<MirrorRecord> {
    const { old, store } = this.#parts
    const area = store.area(store.allocate())
    for await (const rows of old.rows(areaRange(record.area))) {
      for (const row of rows) copyMirrorRow(area, row)
      await this.#saveIfDue()
    }
    const actor = record.id.slice(record.id.lastIndexOf('/') + 1)
    return { ...record, actor, area: area.number, doubt: this.#doubt }
  }

  #keep(block: Block, epoch: number): void {
    const { blocks, clock } = this.#parts
    blocks.putLater(block, { policy: VOTERS, epoch, minute: minuteOf(clock.wallTime()) })
  }

  async #saveIfDue(): Promise<void> {
    const { store, blocks } = this.#parts
    if (blocks.waitingBytes >= MAX_UNSAVED_BYTES) await blocks.flush()
    if (store.backlog.tableBytes >= MAX_UNSAVED_BYTES) await this.#save([])
  }

  #save(replicas: readonly StoredReplica[]): Promise<void> {
    const { store, blocks } = this.#parts
    return store.checkpoint(
      () => replicas,
      () => blocks.flush(),
    )
  }
}
