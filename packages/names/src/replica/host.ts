import type { Ready, VoterId } from '@shoal/consensus'
import {
  ClosedError,
  CorruptError,
  deferred,
  FullError,
  inBackground,
  isPeerFailure,
  messageOf,
  ShoalError,
  sleep,
  type Deferred,
  type Runtime,
} from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import type { Letter } from '../protocol.ts'
import type { Area } from '../store/area.ts'
import type { Ledger } from '../store/ledger.ts'
import { ReplicaStore, type ReplicaRecord, type SpaceKey } from '../store/replica-store.ts'
import { mintVoterId } from '../voter.ts'
import { PostOffice } from './post-office.ts'
import { Replica, TICK_MS, type ReplicaContext } from './replica.ts'

const MAX_REPLICAS = 20_000
const DISK_RETRY_MS = 1000

interface HostEvents {
  onSnapshotWanted(replica: Replica, to: VoterId): void
  /** Each tick of a leader that is awake. */
  onLeading(replica: Replica): void
  /** It has looked for a leader, and has given up. */
  onAbandoned(replica: Replica): void
}

interface Staged {
  readonly replica: Replica
  readonly ready: Ready
  readonly area: Area
}

/** Drives all of a node's replicas. Each round takes what they have piled up, and gives it one write and one sync. */
export class Host {
  readonly replicas = new Map<string, Replica>()
  readonly ledger: Ledger
  /** Why the last write or sync failed, until one succeeds. */
  diskFault: Error | undefined
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #context: ReplicaContext
  readonly #events: HostEvents
  readonly #post: PostOffice
  readonly #dirty = new Set<Replica>()
  readonly #awake = new Set<Replica>()
  /** Written, and waiting for a sync that succeeds. Of each replica's rounds, the latest stands for all. */
  readonly #unsynced = new Map<Replica, Ready>()
  #syncWanted: Deferred<void> | undefined
  #retryAtMs = 0
  #isRunning = false
  #isTicking = false

  constructor(runtime: Runtime, overlay: Overlay, ledger: Ledger, entriesKept: number, events: HostEvents) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.ledger = ledger
    this.#events = events
    this.#context = { runtime, entriesKept, onDirty: (replica) => this.#markDirty(replica) }
    for (const record of ledger.replicas<ReplicaRecord>()) this.adopt(new ReplicaStore(ledger, record))
    this.#post = new PostOffice(
      runtime,
      overlay,
      (letter) => this.#deliver(letter),
      (letter) => this.#onReturned(letter),
    )
  }

  /** Our replica of a space: a blank one if we had none. It is on disk before anyone learns its id. */
  async prepare(space: SpaceKey): Promise<Replica> {
    const { transport, random } = this.#runtime
    let replica = this.replicas.get(space.id)
    if (replica === undefined) {
      if (this.replicas.size >= MAX_REPLICAS) throw new FullError(`a node votes in at most ${MAX_REPLICAS} spaces`)
      replica = this.adopt(
        ReplicaStore.create(this.ledger, space, mintVoterId(this.#overlay.home ?? '', transport.self.id, random)),
      )
    }
    await this.sync()
    return replica
  }

  adopt(store: ReplicaStore): Replica {
    const replica = new Replica(this.#context, store)
    this.replicas.set(replica.id, replica)
    return replica
  }

  /** Stops driving a replica. What it has on disk stays. */
  release(replica: Replica): void {
    this.replicas.delete(replica.id)
    for (const set of [this.#dirty, this.#awake, this.#unsynced]) set.delete(replica)
    replica.dismissCallers()
  }

  /** To the others this is a crash that never ends, so it is always safe. */
  destroy(replica: Replica): void {
    if (!this.has(replica)) return
    this.release(replica)
    replica.store.destroy()
    this.#run()
  }

  has(replica: Replica): boolean {
    return this.replicas.get(replica.id) === replica
  }

  /** Resolves once all that is staged now is durable. */
  sync(): Promise<void> {
    this.#syncWanted ??= deferred()
    this.#run()
    return this.#syncWanted.promise
  }

  /** Runs a step on a replica. One whose data proves damaged stops for good, and the others replace it. */
  guard<T>(replica: Replica, step: () => T): T | undefined {
    try {
      return step()
    } catch (error) {
      if (!(error instanceof CorruptError)) throw error
      this.#runtime.log.error({ space: replica.name, reason: error.message }, 'a replica is damaged, and has stopped')
      this.release(replica)
      return undefined
    }
  }

  #deliver({ space, message }: Letter): boolean {
    const replica = this.replicas.get(space)
    if (replica?.raft.id !== message.to) return false
    this.guard(replica, () => replica.receive(message))
    return true
  }

  #onReturned({ space, message }: Letter): void {
    const replica = this.replicas.get(space)
    if (replica?.raft.leadership === undefined || replica.lost.has(message.to)) return
    replica.lost.add(message.to)
    replica.wake()
  }

  #markDirty(replica: Replica): void {
    if (!this.has(replica)) return
    this.#dirty.add(replica)
    if (replica.isAwake) this.#awake.add(replica)
    this.#run()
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

  #run(): void {
    if (this.#isRunning) return
    this.#isRunning = true
    const { clock, log } = this.#runtime
    const rounds = async (): Promise<void> => {
      try {
        // Each round starts a turn later, so that all that has arrived meanwhile shares it.
        do await sleep(clock, 0).then(() => this.#round())
        while (this.#dirty.size > 0 || this.#syncWanted || this.ledger.hasWork)
      } finally {
        this.#isRunning = false
      }
    }
    inBackground(log, 'driving the spaces', rounds())
  }

  async #round(): Promise<void> {
    const reply = this.#post.beginRound()
    const replicas = [...this.#dirty]
    const waiting = this.#syncWanted
    this.#dirty.clear()
    this.#syncWanted = undefined
    const staged = replicas.flatMap((replica): Staged[] => {
      const ready = this.guard(replica, () => replica.stage())
      return ready ? [{ replica, ready, area: replica.store.state }] : []
    })
    this.#post.send(lettersOf(staged, 'sendNow'))

    while (!(await this.#attempt(() => this.ledger.write()))) await sleep(this.#runtime.clock, DISK_RETRY_MS)
    for (const { replica, ready, area } of staged) {
      replica.onWritten(ready, area)
      for (const to of ready.snapshotsFor) this.#events.onSnapshotWanted(replica, to)
      const earlier = this.#unsynced.get(replica)
      this.#unsynced.set(
        replica,
        earlier && ready.entries.length === 0 ? { ...ready, entries: earlier.entries.slice(-1) } : ready,
      )
    }

    if (waiting || this.diskFault || staged.some(({ ready }) => ready.mustSync)) {
      const isDue = this.#runtime.clock.now() >= this.#retryAtMs
      // Without the sync nothing may be promised, so its messages are dropped. Reads go on.
      if (!isDue || !(await this.#attempt(() => this.ledger.table.flush()))) {
        reply([])
        return waiting?.reject(this.diskFault)
      }
      this.diskFault = undefined
    }
    waiting?.resolve()
    reply(lettersOf(staged, 'sendAfterSync'))
    for (const [replica, ready] of this.#unsynced) {
      if (this.has(replica) && this.guard(replica, () => replica.raft.persisted(ready))) this.#dirty.add(replica)
    }
    this.#unsynced.clear()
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
