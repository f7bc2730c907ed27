import { isAlive, type Roster } from '@shoal/carp'
import { membersOf } from '@shoal/consensus'
import { CorruptError, hash48, inBackground, memoised, repeat } from '@shoal/core'
import type { JobStatus, Runtime, StateFiles, Storage, Table, Worker } from '@shoal/core'
import { holdersOn, type Overlay } from '@shoal/overlay'
import { z } from 'zod'
import { Mirrors } from './available/mirrors.ts'
import type { Catalog } from './client/catalog.ts'
import { CATALOG, generationOf } from './protocol.ts'
import { CatalogGossip } from './replica/catalog-record.ts'
import { Desk } from './replica/desk.ts'
import { Host } from './replica/host.ts'
import { Janitor } from './replica/janitor.ts'
import { DEFAULT_ENTRIES_KEPT, type Replica } from './replica/replica.ts'
import { Riders } from './replica/riders.ts'
import { Snapshots } from './replica/snapshots.ts'
import { nomineesOn, Steward } from './replica/steward.ts'
import { headOf } from './state/query.ts'
import { JournaledTable } from './store/journal.ts'
import { Ledger } from './store/ledger.ts'
import { homeOf, mintId, slotOf } from './voter.ts'

const REVIEW_MS = 250
const SNAPSHOT_PIECE_KEYS = 4096

interface KeeperOptions {
  readonly storage: Storage
  readonly stateFiles: StateFiles
  /** The rosters that this node knows. */
  readonly groups: () => readonly Roster[]
  /** Whether the node has used up its capacity. */
  readonly isFull: () => boolean
  /** True only until the founder's first start has finished. */
  readonly isFounding: boolean
  /** How long a log is kept. A small one makes snapshots frequent, in many pieces. */
  readonly entriesKept?: number | undefined
}

/** A node's part in the spaces: its replicas, and the jobs that look after them. */
export class SpaceKeeper implements Worker {
  readonly host: Host
  readonly gossip: CatalogGossip
  readonly riders: Riders
  readonly mirrors: Mirrors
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
    const ledger = new Ledger(await openTable(runtime, options))
    const keeper = new SpaceKeeper(runtime, overlay, catalog, ledger, gossip, options)
    if (options.isFounding && gossip.record === undefined) await keeper.#foundCatalog(runtime)
    return keeper
  }

  private constructor(
    runtime: Runtime,
    overlay: Overlay,
    catalog: Catalog,
    ledger: Ledger,
    gossip: CatalogGossip,
    options: KeeperOptions,
  ) {
    const { entriesKept = DEFAULT_ENTRIES_KEPT } = options
    this.gossip = gossip
    this.#overlay = overlay
    this.#groups = options.groups
    this.host = new Host(runtime, overlay, ledger, entriesKept, {
      onSnapshotWanted: (replica, to) => inBackground(runtime.log, 'sending a snapshot', snapshots.send(replica, to)),
      onLeading: (replica) => steward.attend(replica),
      onAbandoned: (replica) => janitor.audit(replica),
    })
    const snapshots = new Snapshots(runtime, overlay, this.host, Math.min(entriesKept, SNAPSHOT_PIECE_KEYS))
    const janitor = new Janitor(runtime, this.host, catalog, gossip)
    const steward = new Steward(runtime, overlay, this.host, {
      clusterStamp: () => this.#clusterStamp,
      onElected: (replica) => janitor.audit(replica),
      record: ({ name, id }, where) =>
        name === CATALOG
          ? gossip.proclaim({ ...where, id, generation: generationOf(id) })
          : catalog.recordVoters(name, id, where),
    })
    this.riders = new Riders(runtime.clock, this.host)
    this.mirrors = new Mirrors(
      { runtime, overlay, catalog },
      this.host,
      () => `${this.#stampNow()} ${gossip.record?.id}`,
    )
    new Desk(runtime, this.host, {
      onWrite: (replica, group) => steward.noteWrite(replica, group),
      isFull: options.isFull,
    })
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
    const stamp = this.host.guard(replica, () => headOf(replica.written.area).recordStamp) ?? 0
    return { isLeader: replica.raft.leadership !== undefined, stamp }
  }

  get status(): JobStatus {
    const { counts } = this
    const isMoving = [...this.host.replicas.values()].some((replica) => replica.isAwake && !this.#isInPlace(replica))
    return { job: 'voters', state: isMoving ? 'working' : counts.misplaced > 0 ? 'waiting' : 'idle', counts }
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

const tableChoiceSchema = z.object({ table: z.string() })

/** A damaged table is left where it is, for it may be the last copy. With others to learn from, the node starts a new one. */
async function openTable({ log, random }: Runtime, { storage, stateFiles, groups }: KeeperOptions): Promise<Table> {
  const open = async (name: string): Promise<Table> =>
    JournaledTable.open(
      await storage.table(name, { verified: true }),
      await storage.open(`journals/${name}`),
      storage.room,
    )
  const choice = await stateFiles.open({ name: 'names', schema: tableChoiceSchema })
  const { table = 'names' } = choice.state ?? {}
  try {
    return await open(table)
  } catch (error) {
    if (!(error instanceof CorruptError) || groups().flatMap(({ members }) => members).length === 1) throw error
    log.warn({ reason: error.message }, 'the table of names is damaged, so this node rejoins its spaces as a learner')
    const fresh = `names-${mintId(random)}`
    await choice.save({ table: fresh })
    return open(fresh)
  }
}
