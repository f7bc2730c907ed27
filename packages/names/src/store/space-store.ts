import type { Entry } from '@shoal/consensus'
import { Budget, CorruptError, requireVersion, type DamageLog, type Storage } from '@shoal/core'
import { Table, type IndexOptions } from '@shoal/disk'
import { Area, prefixOf, type RowChange } from './area.ts'
import { decode, encode } from './codec.ts'
import type { Checkpoint, LogItem, LogPositions, MirrorRecord, StoredReplica } from './records.ts'
import { Replay } from './replay.ts'
import { removeLog, WAL_FOLDER, WriteAheadLog } from './wal.ts'

const FORMAT_VERSION = 2
export const TABLE_FOLDER = 'names'
const CACHE_BYTES = 16 * 1024 * 1024

export type StoreOptions = IndexOptions

/** Whoever takes a list over empties it, so that the replayed log does not stay in memory. */
export interface OpenedStore {
  readonly store: SpaceStore
  readonly replicas: StoredReplica[]
  /** The entries in the log, whose small values may not have reached the block log. */
  readonly entries: Entry[]
}

/**
 * Where a node keeps all of its spaces: one write-ahead log, which is their Raft log, and one table of what has been
 * applied. A change shows in the table at once, and is durable once `sync` has logged it or the entry that makes it.
 */
export class SpaceStore {
  /** By the space's id. */
  readonly mirrors: Map<string, MirrorRecord>
  /** There is a reason for a checkpoint other than size. */
  isCheckpointWanted: boolean
  /** The log was found to lack synced writes when the store was opened. */
  hadLostWrites = false
  /** Hears that damage has been found. It may be called in the midst of a read. */
  onDamage: () => void = () => undefined
  readonly #table: Table
  readonly #wal: WriteAheadLog
  readonly #damage: DamageLog
  readonly #walTurn = new Budget(1)
  readonly #checkpointTurn = new Budget(1)
  #positions: LogPositions
  #nextArea: number
  #firstBatch: number | undefined
  #unsynced: LogItem[] = []
  #keepsLogBefore: number
  /** How many items about spaces have been logged, and how many had been when the log was last left without any. */
  #spaceItems = 0
  #emptiedAtItems: number | undefined

  /** Rejects with `CorruptError` if the table's root is lost, and with it the list of replicas. */
  static async open(options: StoreOptions): Promise<OpenedStore> {
    const { storage, damage } = options
    let store: SpaceStore | undefined
    const table = await Table.open({
      ...options,
      folder: TABLE_FOLDER,
      cacheBytes: CACHE_BYTES,
      compress: true,
      onDamage: () => store?.onDamage(),
      onRootMended(path) {
        damage.found(path, `${path} was damaged`)
        damage.mended(path)
      },
    })
    try {
      const checkpoint = table.note && decode<Checkpoint>(table.note)
      requireVersion('the table of names', checkpoint?.version ?? FORMAT_VERSION, FORMAT_VERSION)
      const { wal, contents } = await WriteAheadLog.open(storage, checkpoint?.firstBatch)
      const { batches, doubt } = contents
      if (checkpoint === undefined && doubt === 'damaged' && batches[0]?.followsGap !== false) {
        await wal.close()
        throw new CorruptError(`the table in ${TABLE_FOLDER}/ is missing`)
      }
      const replay = new Replay(table, checkpoint)
      for (const { payload, followsGap } of batches)
        for (const item of decode<LogItem[]>(payload)) replay.apply(item, followsGap)
      if (doubt) replay.apply({ type: 'doubt', doubt }, false)

      store = new SpaceStore(table, wal, damage, replay, checkpoint)
      store.isCheckpointWanted ||= !contents.isSound
      if (doubt) store.log({ type: 'doubt', doubt })
      store.hadLostWrites = doubt === 'damaged'
      if (store.hadLostWrites) damage.found(WAL_FOLDER, `Writes are missing from the log in ${WAL_FOLDER}/`)
      if (doubt === 'torn')
        options.log.info({}, 'the last write to the log of names is not whole, as after a power cut')
      return { store, replicas: [...replay.replicas.values()], entries: replay.entries }
    } catch (error) {
      await table.close()
      throw error
    }
  }

  /** The store must not be open. */
  static async remove(storage: Storage): Promise<void> {
    await removeLog(storage)
    await Table.remove(storage, TABLE_FOLDER)
  }

  private constructor(
    table: Table,
    wal: WriteAheadLog,
    damage: DamageLog,
    replay: Replay,
    checkpoint: Checkpoint | undefined,
  ) {
    this.#table = table
    this.#wal = wal
    this.#damage = damage
    this.mirrors = replay.mirrors
    this.#positions = replay.positions
    this.#nextArea = replay.nextArea
    this.#firstBatch = checkpoint?.firstBatch
    this.#keepsLogBefore = checkpoint?.keepsLogBefore ?? 0
    // Until there is a checkpoint, a log that has been deleted looks like a new one.
    this.isCheckpointWanted = checkpoint === undefined
    this.#dropAllBut([
      ...Array.from(replay.replicas.values(), ({ area }) => area),
      ...[...replay.mirrors.values()].flatMap(({ area, replaces }) => (replaces ? [area, replaces.area] : [area])),
    ])
  }

  /** Whether anything was ever synced. */
  get isNew(): boolean {
    return this.#wal.last === 0
  }

  /** Rises with every sync, and never falls while the folder is sound. */
  get position(): number {
    return this.#positions.offset + this.#wal.last
  }

  get positions(): LogPositions {
    return this.#positions
  }

  get hasUnsynced(): boolean {
    return this.#unsynced.length > 0
  }

  /** `settle` has something to do. */
  get isUnsettled(): boolean {
    return this.hasUnsynced || !this.#wal.isConfirmed
  }

  /** Nothing of any space is in the files. After a start, it takes a checkpoint to be sure of that. */
  get isWiped(): boolean {
    return this.#emptiedAtItems === this.#spaceItems && !this.#table.hasFiles
  }

  /** The size of the log since the last checkpoint began, and the memory of the changes that it has yet to save. */
  get backlog(): { logBytes: number; tableBytes: number } {
    return { logBytes: this.#wal.sizeBytes, tableBytes: this.#table.overlayBytes }
  }

  /** The rows of a replica. They are not logged: after a crash, its entries make them again. */
  area(number: number, digest?: number): Area {
    return new Area(this.#table, number, digest)
  }

  /** The same, with every change logged. */
  loggedArea(number: number): Area {
    const area = this.area(number)
    area.listeners.add((change: RowChange) => this.log({ type: 'row', area: number, ...change }))
    return area
  }

  /** The number of a new area. It is gone after a restart unless a replica has been given it. */
  allocate(): number {
    const number = this.#nextArea++
    this.log({ type: 'area', number })
    return number
  }

  discard(area: number): void {
    this.#table.drop(prefixOf(area), prefixOf(area + 1))
    this.isCheckpointWanted = true
  }

  /** For a node that has no replica left. The next checkpoint lets every file go that has rows or entries. */
  discardAll(): void {
    this.#dropAllBut([])
    this.isCheckpointWanted = true
  }

  log(item: LogItem): void {
    this.#unsynced.push(item)
    if (item.type !== 'positions' && item.type !== 'doubt') this.#spaceItems++
    if (item.type === 'mirror') this.mirrors.set(item.record.charter.id, item.record)
    if (item.type === 'remove') this.mirrors.delete(item.id)
    if (item.type === 'positions') this.#positions = item.positions
  }

  /** Resolves once all that has been logged is durable. If it fails, that goes with the next. */
  sync(): Promise<void> {
    // Items that are logged together are taken together, whenever this gets its turn.
    return this.#walTurn.spend(1, () => (this.hasUnsynced ? this.#append() : Promise.resolve()))
  }

  /** For when the log has gone quiet. */
  async settle(): Promise<void> {
    await this.sync()
    await this.#walTurn.spend(1, () => this.#wal.confirm())
  }

  /**
   * Saves the table, and removes the log that it makes needless. `describe` is called at the moment that is saved, and
   * `saveValues` must make the small values of all entries so far durable elsewhere.
   */
  checkpoint(describe: () => readonly StoredReplica[], saveValues: () => Promise<void>): Promise<void> {
    return this.#checkpointTurn.spend(1, () => this.#checkpoint(describe, saveValues))
  }

  /** Reads every file. All of the log is in memory too, so a checkpoint mends it. */
  async verify(): Promise<void> {
    await this.#table.verify()
    // A log that is about to be replaced may end in a tear.
    const verifyLog = async (): Promise<boolean> => this.isCheckpointWanted || this.#wal.verify(this.#firstBatch)
    if (await this.#checkpointTurn.spend(1, () => this.#walTurn.spend(1, verifyLog))) return
    this.#damage.found(WAL_FOLDER, `The log in ${WAL_FOLDER}/ is damaged`)
    this.isCheckpointWanted = true
    this.onDamage()
  }

  async close(): Promise<void> {
    await this.#table.close()
    await this.#walTurn.spend(1, () => this.#wal.close())
  }

  async #checkpoint(describe: () => readonly StoredReplica[], saveValues: () => Promise<void>): Promise<void> {
    const { saved, firstBatch, emptiedAtItems } = await this.#walTurn.spend(1, async () => {
      const replicas = describe()
      const emptiedAtItems = replicas.length + this.mirrors.size === 0 ? this.#spaceItems : undefined
      // What is logged by now goes in the old file, and the new one starts with the entries that are not applied.
      const [firstBatch, earlier] = [this.#wal.last + 2, this.#append()]
      const carried = earlier.then(() => {
        this.#wal.startFile()
        return this.#wal.append(encode(replicas.flatMap(unappliedOf)))
      })
      this.isCheckpointWanted = false
      const isInDoubt = replicas.some(({ state }) => state.doubt === 'damaged')
      this.#keepsLogBefore = isInDoubt ? this.#keepsLogBefore || firstBatch : 0
      const note = encode(this.#checkpointOf(replicas, firstBatch))
      const saving = this.#table.checkpoint(note, Promise.all([carried, saveValues()]))
      saving.catch(() => (this.isCheckpointWanted = true))
      await Promise.allSettled([carried])
      return { saved: saving, firstBatch, emptiedAtItems }
    })
    await saved
    this.#firstBatch = firstBatch
    await this.#wal.remove(this.#keepsLogBefore, firstBatch)
    this.#emptiedAtItems = emptiedAtItems
    this.#damage.mended(WAL_FOLDER)
  }

  async #append(): Promise<void> {
    const count = this.#unsynced.length
    await this.#wal.append(encode(this.#unsynced))
    this.#unsynced = this.#unsynced.slice(count)
  }

  #checkpointOf(replicas: readonly StoredReplica[], firstBatch: number): Checkpoint {
    return {
      version: FORMAT_VERSION,
      firstBatch,
      keepsLogBefore: this.#keepsLogBefore,
      nextArea: this.#nextArea,
      replicas: replicas.map(({ entries: _entries, orphans: _orphans, ...record }) => record),
      mirrors: [...this.mirrors.values()],
      positions: this.#positions,
    }
  }

  /** Such as the area of a snapshot that was on its way at a crash. */
  #dropAllBut(areas: readonly number[]): void {
    let from = 0
    for (const area of [...areas.toSorted((a, b) => a - b), this.#nextArea]) {
      if (from < area) this.#table.drop(prefixOf(from), prefixOf(area))
      from = area + 1
    }
  }
}

function unappliedOf({ id, state, snapshot: { index, term }, entries, orphans }: StoredReplica): LogItem[] {
  return [
    ...(entries.length > 0 ? [{ type: 'append', id, state, previous: { index, term }, entries } as const] : []),
    ...(orphans.length > 0 ? [{ type: 'orphans', id, entries: orphans } as const] : []),
  ]
}
