import { BLANK, type Entry, type Ready, type VoterId } from '@shoal/consensus'
import {
  ClosedError,
  deferred,
  FullError,
  inBackground,
  isPeerFailure,
  messageOf,
  ShoalError,
  sleep,
  UnreachableError,
} from '@shoal/core'
import type { DamageLog, Deferred, Room, Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import type { Letter } from '../protocol.ts'
import { storeInlineValues, type LocalBlocks } from '../store/inline-values.ts'
import type { SpaceKey, StoredReplica } from '../store/records.ts'
import type { SpaceStore } from '../store/space-store.ts'
import { mintVoterId } from '../voter.ts'
import { Checkpointer } from './checkpointer.ts'
import { findingOn } from './findings.ts'
import { Greetings } from './greetings.ts'
import { PostOffice } from './post-office.ts'
import { Replica, TICK_MS, type ReplicaContext } from './replica.ts'

const MAX_REPLICAS = 20_000
const DISK_RETRY_MS = 1000
/** With no sync for this long, the log is quiet. */
const QUIET_MS = 500

export interface HostOptions {
  readonly store: SpaceStore
  readonly blocks: LocalBlocks
  readonly damage: DamageLog
  readonly room: Room | undefined
  readonly isFull: () => boolean
  readonly entriesKept: number
  readonly checkpointBytes: number
}

interface HostEvents {
  onSnapshotWanted(replica: Replica, to: VoterId): void
  /** Each tick of a leader that is awake. */
  onLeading(replica: Replica): void
  /** It has looked for a leader, and has given up. */
  onAbandoned(replica: Replica): void
  /** The whole data folder is older than other nodes have seen it. */
  onRolledBack(): void
}

interface Staged {
  readonly replica: Replica
  readonly ready: Ready
}

/** Drives all of a node's replicas. Each round takes what they have piled up, and gives it one sync of the log. */
export class Host {
  readonly replicas = new Map<string, Replica>()
  readonly store: SpaceStore
  readonly greetings: Greetings
  readonly post: PostOffice
  /** Why the last sync failed, until one succeeds. */
  diskFault: Error | undefined
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #options: HostOptions
  readonly #context: ReplicaContext
  readonly #events: HostEvents
  readonly #checkpointer: Checkpointer
  readonly #dirty = new Set<Replica>()
  readonly #awake = new Set<Replica>()
  /** Logged, and waiting for a sync that succeeds. Of each replica's rounds, the latest stands for all. */
  readonly #unsynced = new Map<Replica, Ready>()
  #syncWanted: Deferred<void> | undefined
  #syncedAtMs = 0
  #retryAtMs = 0
  #isRunning = false
  #isTicking = false
  #isAwaitingQuiet = false

  constructor(runtime: Runtime, overlay: Overlay, options: HostOptions, events: HostEvents) {
    const { store, entriesKept } = options
    this.#runtime = runtime
    this.#overlay = overlay
    this.#options = options
    this.store = store
    this.#events = events
    this.#context = { runtime, store, entriesKept, onDirty: (replica) => this.#markDirty(replica) }
    this.#checkpointer = new Checkpointer({ ...options, runtime, replicas: this.replicas })
    this.greetings = new Greetings(runtime, options, () => this.#doubtAll())
    this.post = new PostOffice(runtime, overlay, this.greetings, {
      deliver: (letter) => this.#deliver(letter),
      onReturned: (letter) => this.#onReturned(letter),
    })
    if (store.hasUnsynced) this.run()
  }

  /** Our replica of a space: a blank one if we had none. It is on disk before anyone learns its id. */
  async prepare({ name, id }: SpaceKey): Promise<Replica> {
    const { transport, random } = this.#runtime
    this.requireSingle()
    let replica = this.replicas.get(id)
    if (replica === undefined) {
      if (this.replicas.size >= MAX_REPLICAS) throw new FullError(`a node votes in at most ${MAX_REPLICAS} spaces`)
      const { snapshot, entries, ...state } = BLANK
      const voter = mintVoterId(this.#overlay.home ?? '', transport.self.id, random)
      const record = { name, id, voter, area: this.store.allocate(), digest: 0, snapshot, state }
      this.store.log({ type: 'replica', record })
      replica = this.adopt({ ...record, entries, orphans: [] })
    }
    await this.sync()
    return replica
  }

  adopt(stored: StoredReplica): Replica {
    const replica = new Replica(this.#context, stored)
    this.replicas.set(replica.id, replica)
    if (replica.raft.doubt || replica.damage) replica.wake()
    else if (replica.applied < replica.raft.log.commit || stored.state.doubt) replica.touch()
    return replica
  }

  /** Stops driving a replica. The caller must log what becomes of it. */
  release(replica: Replica): void {
    this.replicas.delete(replica.id)
    for (const set of [this.#dirty, this.#awake, this.#unsynced]) set.delete(replica)
    replica.dismissCallers()
    this.#options.damage.mended(replica.id)
  }

  /** To the others this is a crash that never ends, so it is always safe. */
  destroy(replica: Replica): void {
    if (!this.has(replica)) return
    this.release(replica)
    this.store.log({ type: 'remove', id: replica.id })
    this.store.discard(replica.area.number)
    this.run()
  }

  /** Begins to rid the files of what removed replicas have left there. It does nothing while any replica remains. */
  wipe(): void {
    if (this.replicas.size + this.store.mirrors.size > 0 || this.store.isWiped) return
    this.store.discardAll()
    this.run()
  }

  has(replica: Replica): boolean {
    return this.replicas.get(replica.id) === replica
  }

  storeInlineValues(entries: readonly Entry[]): void {
    storeInlineValues(this.#options.blocks, entries)
  }

  requireSingle(): void {
    if (this.greetings.isTwin) throw new UnreachableError('this node runs twice, and takes no part in any space')
  }

  /** Resolves once all that has been logged, or done to a replica, is durable. */
  sync(): Promise<void> {
    this.#syncWanted ??= deferred()
    this.run()
    return this.#syncWanted.promise
  }

  /** Has a round run soon, and with it a checkpoint if one is wanted. */
  run(): void {
    if (this.#isRunning) return
    this.#isRunning = true
    const { clock, log } = this.#runtime
    const rounds = async (): Promise<void> => {
      try {
        // Each round starts a turn later, so that all that has arrived meanwhile shares it.
        do await sleep(clock, 0).then(() => this.#round())
        while (this.#dirty.size > 0 || this.#syncWanted)
      } finally {
        this.#isRunning = false
      }
    }
    inBackground(log, 'driving the spaces', rounds())
  }

  /** The node's clock must have stopped. */
  async close(): Promise<void> {
    this.greetings.save({ urgent: true })
    await this.#checkpointer.runLast().finally(() => this.store.close())
  }

  #deliver({ space, message }: Letter): boolean {
    const replica = this.replicas.get(space)
    if (replica?.raft.id !== message.to) return false
    replica.receive(message)
    return true
  }

  #onReturned({ space, message }: Letter): void {
    const replica = this.replicas.get(space)
    if (replica?.raft.id !== message.from) return
    if (message.type === 'askLog') replica.raft.onAbsent(message.to)
    if (replica.raft.leadership === undefined || replica.lost.has(message.to)) return
    replica.lost.add(message.to)
    replica.wake()
  }

  async #doubtAll(): Promise<void> {
    this.store.log({ type: 'doubt', doubt: 'damaged' })
    for (const replica of this.replicas.values()) {
      replica.raft.beginDoubt('damaged')
      replica.dismissCallers()
      replica.wake()
    }
    this.#events.onRolledBack()
    while (!(await this.#attempt(() => this.sync()))) await sleep(this.#runtime.clock, DISK_RETRY_MS)
  }

  #markDirty(replica: Replica): void {
    if (!this.has(replica)) return
    this.#dirty.add(replica)
    if (replica.isAwake) this.#awake.add(replica)
    this.run()
    if (this.#isTicking || this.#awake.size === 0) return
    this.#isTicking = true
    this.#runtime.clock.after(TICK_MS, () => this.#tick())
  }

  #tick(): void {
    this.#isTicking = false
    for (const replica of this.#awake) {
      if (!replica.isAwake) this.#awake.delete(replica)
      else if (replica.tick() && !replica.raft.leadership) this.#events.onAbandoned(replica)
      else if (replica.raft.leadership) this.#events.onLeading(replica)
    }
  }

  async #round(): Promise<void> {
    const reply = this.post.beginRound()
    const replicas = [...this.#dirty]
    const waiting = this.#syncWanted
    this.#dirty.clear()
    this.#syncWanted = undefined

    const staged = replicas.map((replica) => this.#stage(replica))
    this.post.send(lettersOf(staged, 'sendNow'))
    if (waiting || this.diskFault || staged.some(({ ready }) => ready.mustSync)) {
      const isDue = this.#runtime.clock.now() >= this.#retryAtMs
      // Without the sync nothing may be promised, so its messages are dropped. Reads go on.
      if (!isDue || !(await this.#attempt(() => this.#sync()))) {
        reply([])
        return waiting?.reject(this.diskFault)
      }
      this.diskFault = undefined
    }
    waiting?.resolve()
    reply(lettersOf(staged, 'sendAfterSync'))
    for (const [replica, ready] of this.#unsynced)
      if (this.has(replica) && replica.raft.persisted(ready)) this.#dirty.add(replica)
    this.#unsynced.clear()
    this.#checkpointer.consider({ isQuiet: false })
    if (this.store.isUnsettled || this.#checkpointer.isPending) this.#awaitQuiet()
  }

  #stage(replica: Replica): Staged {
    const { damage } = this.#options
    const ready = replica.stage()
    this.storeInlineValues(ready.entries)
    for (const to of ready.snapshotsFor) this.#events.onSnapshotWanted(replica, to)
    const finding = findingOn(replica)
    if (finding) damage.found(replica.id, `Its ${finding}`)
    else damage.mended(replica.id)
    const earlier = this.#unsynced.get(replica)
    this.#unsynced.set(
      replica,
      earlier && ready.entries.length === 0 ? { ...ready, entries: earlier.entries.slice(-1) } : ready,
    )
    return { replica, ready }
  }

  async #sync(): Promise<void> {
    if (this.#checkpointer.isOverwhelmed) await this.#checkpointer.catchUp()
    this.greetings.save({ urgent: false })
    await this.store.sync()
    this.#syncedAtMs = this.#runtime.clock.now()
  }

  /** Does what is not worth a sync of its own while the log is busy. */
  #awaitQuiet(): void {
    if (this.#isAwaitingQuiet) return
    this.#isAwaitingQuiet = true
    const { clock, log } = this.#runtime
    const settle = async (): Promise<void> => {
      this.#isAwaitingQuiet = false
      if (clock.now() - this.#syncedAtMs < QUIET_MS) return this.#awaitQuiet()
      if (this.store.hasUnsynced) this.greetings.save({ urgent: true })
      const isSettled = await this.#attempt(() => this.store.settle())
      // Reads would have to share the processor with a checkpoint that can wait.
      const isQuiet = this.#awake.size === 0
      if (isSettled) this.#checkpointer.consider({ isQuiet })
      if (!isSettled || !isQuiet || this.#checkpointer.isPending || this.store.isUnsettled) this.#awaitQuiet()
    }
    clock.after(QUIET_MS, () => inBackground(log, 'settling the log of names', settle()))
  }

  async #attempt(operation: () => Promise<void>): Promise<boolean> {
    try {
      await operation()
      return true
    } catch (error) {
      if (error instanceof ClosedError) throw error
      if (!this.diskFault) this.#runtime.log.warn({ reason: messageOf(error) }, 'cannot write names to the disk')
      this.diskFault = isPeerFailure(error) ? error : new ShoalError(`the disk has failed: ${messageOf(error)}`)
      this.#retryAtMs = this.#runtime.clock.now() + DISK_RETRY_MS
      return false
    }
  }
}

function lettersOf(staged: readonly Staged[], when: 'sendNow' | 'sendAfterSync'): Letter[] {
  return staged.flatMap(({ replica, ready }) => ready[when].map((message) => ({ space: replica.id, message })))
}
