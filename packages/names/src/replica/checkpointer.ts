import { inBackground, ShoalError, sum, type Room, type Runtime } from '@shoal/core'
import type { LocalBlocks } from '../store/inline-values.ts'
import type { SpaceStore } from '../store/space-store.ts'
import type { Replica } from './replica.ts'

const MIB = 1024 * 1024
/** A checkpoint is due at this much log, or half as much memory. It bounds the work of a start too. */
export const DEFAULT_CHECKPOINT_BYTES = 16 * MIB
/** The same once every replica has gone quiet, or blocks have run out of room: what is left is for the table and for compaction. */
const EARLY_CHECKPOINT_BYTES = 256 * 1024
/** Writers wait once this many checkpoints' worth is unsaved. */
const MAX_BACKLOG_BYTES = 2 * DEFAULT_CHECKPOINT_BYTES
/** For the entries that all replicas keep in memory for members that lag. */
const MAX_KEPT_BYTES = 32 * MIB
const RETRY_MS = 2000

interface Parts {
  readonly runtime: Runtime
  readonly store: SpaceStore
  readonly blocks: LocalBlocks
  readonly replicas: ReadonlyMap<string, Replica>
  readonly room: Room | undefined
  readonly checkpointBytes: number
}

/** Decides when the table is saved, which is what lets the log be removed. */
export class Checkpointer {
  readonly #parts: Parts
  #running: Promise<void> | undefined
  #retryAtMs = 0

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** Starts a checkpoint in the background, if one is due. */
  consider({ isQuiet }: { isQuiet: boolean }): void {
    const { runtime, store, room, checkpointBytes } = this.#parts
    const { logBytes, tableBytes } = store.backlog
    const isEarly = logBytes > EARLY_CHECKPOINT_BYTES && (isQuiet || (room?.forBlocksBytes ?? Infinity) <= 0)
    const isDue = store.isCheckpointWanted || isEarly || Math.max(logBytes, 2 * tableBytes) >= checkpointBytes
    if (isDue && this.#running === undefined && runtime.clock.now() >= this.#retryAtMs)
      inBackground(runtime.log, 'saving the table of names', this.#run())
  }

  /** True if a checkpoint is running, or is wanted. */
  get isPending(): boolean {
    return this.#running !== undefined || this.#parts.store.isCheckpointWanted
  }

  get isOverwhelmed(): boolean {
    const { store, blocks } = this.#parts
    return Math.max(store.backlog.tableBytes, blocks.waitingBytes) >= MAX_BACKLOG_BYTES
  }

  /** Waits for the checkpoint in progress, or runs one. */
  catchUp(): Promise<void> {
    return this.#running ?? this.#run()
  }

  /** The next start then has no log to replay. If this fails, it does. */
  async runLast(): Promise<void> {
    await Promise.allSettled([this.#running])
    const { runtime, store } = this.#parts
    const isSaved = store.backlog.tableBytes === 0 && (store.isNew || !store.isCheckpointWanted)
    await (isSaved ? store.settle() : this.#run()).catch((error: unknown) => {
      if (!(error instanceof ShoalError)) throw error
      runtime.log.warn({ reason: error.message }, 'could not save the table of names; the next start catches up')
    })
  }

  #run(): Promise<void> {
    const { runtime, store, blocks, replicas } = this.#parts
    const save = async (): Promise<void> => {
      try {
        await store.checkpoint(
          () => Array.from(replicas.values(), ({ stored }) => stored),
          () => blocks.flush(),
        )
      } catch (error) {
        this.#retryAtMs = runtime.clock.now() + RETRY_MS
        throw error
      } finally {
        this.#running = undefined
      }
    }
    this.#trimLogs()
    return (this.#running = save())
  }

  #trimLogs(): void {
    const logs = Array.from(this.#parts.replicas.values(), ({ raft }) => raft.log)
    const keptShare = MAX_KEPT_BYTES / sum(logs.map(({ sizeBytes }) => sizeBytes))
    if (keptShare >= 1) return
    for (const log of logs) log.compact(log.applied - Math.floor(keptShare * (log.applied - log.base.index)))
  }
}
