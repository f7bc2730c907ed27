import { isAlive, type Roster } from '@shoal/carp'
import { membersOf } from '@shoal/consensus'
import { hash48, inBackground, memoised, repeat } from '@shoal/core'
import type { DamageLog, JobStatus, Room, Runtime, Scrubbable, StateFiles, Worker } from '@shoal/core'
import { holdersOn, type Overlay } from '@shoal/overlay'
import { Mirrors } from './available/mirrors.ts'
import type { Catalog } from './client/catalog.ts'
import { CATALOG } from './name.ts'
import { generationOf } from './protocol.ts'
import { Refounder } from './recovery/refounder.ts'
import { CatalogGossip } from './replica/catalog-record.ts'
import { DEFAULT_CHECKPOINT_BYTES } from './replica/checkpointer.ts'
import { Desk } from './replica/desk.ts'
import { Digests } from './replica/digests.ts'
import { Host } from './replica/host.ts'
import { Janitor } from './replica/janitor.ts'
import { salvagedHeadOf, serveReplicaList } from './replica/replica-info.ts'
import { DEFAULT_ENTRIES_KEPT, type Replica } from './replica/replica.ts'
import { scrubReplicas } from './replica/scrub.ts'
import { Snapshots } from './replica/snapshots.ts'
import { nomineesOn, Steward } from './replica/steward.ts'
import type { LocalBlocks } from './store/inline-values.ts'
import type { OpenedStore } from './store/space-store.ts'
import { homeOf, mintId, slotOf } from './voter.ts'

const REVIEW_MS = 250
const SNAPSHOT_PIECE_KEYS = 4096

interface KeeperOptions {
  readonly opened: OpenedStore
  readonly blocks: LocalBlocks
  readonly room: Room | undefined
  readonly damage: DamageLog
  readonly stateFiles: StateFiles
  /** The rosters that this node knows. */
  readonly groups: () => readonly Roster[]
  /** Whether the node has used up its capacity. */
  readonly isFull: () => boolean
  /** The latest epoch of collection that the node knows. */
  readonly epoch: () => number
  /** True only until the founder's first start has finished. */
  readonly isFounding: boolean
  /** How long a log is kept. A small one makes snapshots frequent, in many pieces. */
  readonly entriesKept?: number | undefined
  readonly checkpointBytes?: number | undefined
}

/** A node's part in the spaces: its replicas, and the jobs that look after them. */
export class SpaceKeeper implements Worker, Scrubbable {
  readonly host: Host
  readonly gossip: CatalogGossip
  readonly mirrors: Mirrors
  readonly #runtime: Runtime
  readonly #digests: Digests
  readonly #overlay: Overlay
  readonly #groups: () => readonly Roster[]
  /** For each replica, how its members' nodes were when we last looked. */
  readonly #seen = new WeakMap<Replica, string>()
  #clusterStamp = 0

  static async open(
    runtime: Runtime,
    overlay: Overlay,
    catalog: Catalog,
    options: KeeperOptions,
  ): Promise<SpaceKeeper> {
    const gossip = await CatalogGossip.open(runtime, options.stateFiles, options.groups)
    const keeper = new SpaceKeeper(runtime, overlay, catalog, gossip, options)
    if (options.isFounding && gossip.record === undefined) await keeper.#foundCatalog(runtime)
    // The node's own replica says where the catalog is, if catalog.json was lost and nobody has told it since.
    for (const { name, id, where, isBlank } of gossip.record ? [] : keeper.host.replicas.values())
      if (name === CATALOG && !isBlank) await gossip.learn({ ...where, id, generation: generationOf(id) })
    return keeper
  }

  private constructor(
    runtime: Runtime,
    overlay: Overlay,
    catalog: Catalog,
    gossip: CatalogGossip,
    options: KeeperOptions,
  ) {
    const { entriesKept = DEFAULT_ENTRIES_KEPT, checkpointBytes = DEFAULT_CHECKPOINT_BYTES, opened, damage } = options
    const { store } = opened
    this.#runtime = runtime
    this.gossip = gossip
    this.#overlay = overlay
    this.#groups = options.groups
    this.host = new Host(
      runtime,
      overlay,
      { ...options, store, entriesKept, checkpointBytes },
      {
        onSnapshotWanted: (replica, to) => inBackground(runtime.log, 'sending a snapshot', snapshots.send(replica, to)),
        onLeading: (replica) => steward.attend(replica),
        onAbandoned: (replica) => janitor.audit(replica),
        onRolledBack: () => this.mirrors.doubtAll(),
      },
    )
    for (const stored of opened.replicas.splice(0)) this.host.adopt(stored)
    const members = [...this.host.replicas.values()].flatMap(({ raft }) => membersOf(raft.membership))
    inBackground(runtime.log, 'greeting the other voters', this.host.post.introduce(members))
    this.#digests = new Digests(runtime, overlay, this.host)
    const snapshots = new Snapshots(
      runtime,
      overlay,
      this.host,
      this.#digests,
      Math.min(entriesKept, SNAPSHOT_PIECE_KEYS),
    )
    const janitor = new Janitor(runtime, this.host, catalog, gossip)
    const steward = new Steward(runtime, overlay, this.host, {
      clusterStamp: () => this.#clusterStamp,
      onElected: (replica) => janitor.audit(replica),
      record: ({ name, id }, where) =>
        name === CATALOG
          ? gossip.proclaim({ ...where, id, generation: generationOf(id) })
          : catalog.recordVoters(name, id, where),
    })
    this.mirrors = new Mirrors(
      { runtime, overlay, catalog },
      this.host,
      damage,
      () => `${this.#stampNow()} ${gossip.record?.id}`,
    )
    new Desk(runtime, this.host, this.#digests, {
      onWrite: (replica, group) => steward.noteWrite(replica, group),
      epoch: options.epoch,
    })
    new Refounder(runtime, overlay, this.host)
    serveReplicaList(runtime.transport, this.host.replicas)
    // The table may tell of a bad page in the midst of a change.
    store.onDamage = () => void runtime.clock.after(0, () => this.#reviewDamage())
    this.#reviewDamage()
    repeat(runtime, 'reviewing the spaces', REVIEW_MS, () => this.#review())
  }

  get counts(): { spaces: number; misplaced: number } {
    const replicas = [...this.host.replicas.values()].filter(({ isBlank }) => !isBlank)
    const { spaces, misplaced } = this.mirrors.counts
    return {
      spaces: spaces + replicas.length,
      misplaced: misplaced + replicas.filter((replica) => !this.#isInPlace(replica)).length,
    }
  }

  /** This node's vote in the catalog, if it has one. `stamp` changes with the catalog's records. */
  get catalogSeat(): { isLeader: boolean; stamp: number } | undefined {
    const replica = this.host.replicas.get(this.gossip.record?.id ?? '')
    if (replica === undefined || replica.isBlank) return undefined
    const stamp = salvagedHeadOf(replica).recordStamp
    return { isLeader: replica.raft.leadership !== undefined, stamp }
  }

  get status(): JobStatus {
    const { counts } = this
    const isMoving = [...this.host.replicas.values()].some((replica) => replica.isAwake && !this.#isInPlace(replica))
    return { job: 'voters', state: isMoving ? 'working' : counts.misplaced > 0 ? 'waiting' : 'idle', counts }
  }

  async scrub(): Promise<void> {
    await this.host.store.verify()
    await scrubReplicas(this.#runtime, this.host, this.#digests)
  }

  #reviewDamage(): void {
    for (const replica of this.host.replicas.values()) {
      const [bad] = replica.area.damage
      if (bad) replica.markDamaged(`a page of ${bad.path} is bad`)
    }
    this.mirrors.reviewDamage()
    if (this.host.store.isCheckpointWanted && !this.host.store.isNew) this.host.run()
  }

  /** Only the founder does this, and only once. */
  async #foundCatalog({ random }: Runtime): Promise<void> {
    const [begun] = this.host.replicas.values()
    const replica = await this.host.prepare(begun ?? { name: CATALOG, id: `1.${mintId(random)}` })
    replica.raft.found([replica.raft.id])
    replica.touch()
    await this.host.sync()
    await this.gossip.learn({ ...replica.where, id: replica.id, generation: generationOf(replica.id) })
  }

  /** Quiet spaces send nothing, so it is the overlay that tells them when a voter has come, gone or restarted. */
  #review(): void {
    if (this.host.replicas.size === 0) return
    const stamp = this.#stampNow()
    if (stamp === this.#clusterStamp) return
    this.#clusterStamp = stamp
    const nodes = new Map(holdersOn({ groups: this.#groups() }).map((node) => [node.id, node]))
    for (const replica of this.host.replicas.values()) {
      const members = membersOf(replica.raft.membership).map((member) => nodes.get(homeOf(member).node))
      const seen = members.map((node) => (node && isAlive(node) ? node.incarnation : '')).join()
      const isNews = members.length > 1 && seen !== this.#seen.get(replica)
      this.#seen.set(replica, seen)
      if (!replica.isBlank && (isNews || !this.#isInPlace(replica))) replica.wake()
    }
  }

  #stampNow(): number {
    return this.#groups().reduce((all, roster) => all ^ stampOf(roster), 0)
  }

  #isInPlace({ name, raft }: Replica): boolean {
    const route = this.#overlay.ownRoute(slotOf(name))
    const nominees = route ? nomineesOn(route, name).map(({ id }) => id) : []
    const { voters, learners } = raft.membership
    const seated = voters.map((voter) => homeOf(voter).node)
    return learners.length === 0 && voters.includes(raft.id) && seated.sort().join() === nominees.sort().join()
  }
}

const stampOf = memoised(({ members }: Roster) =>
  hash48(
    JSON.stringify(members.map((node) => [node.id, node.incarnation, isAlive(node) || node.liveness, node.retired])),
  ),
)
