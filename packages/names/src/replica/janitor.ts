import { membersOf } from '@shoal/consensus'
import { answerOf, Budget, inBackground, repeat, type Runtime } from '@shoal/core'
import type { Catalog } from '../client/catalog.ts'
import { CATALOG } from '../name.ts'
import { generationOf } from '../protocol.ts'
import type { CatalogGossip } from './catalog-record.ts'
import type { Host } from './host.ts'
import { salvagedHeadOf } from './replica-info.ts'
import type { Replica } from './replica.ts'

const ROUND_MS = 10_000
const AUDITS_AT_ONCE = 8
/** A blank replica may be about to be used, for a space that is being made or as a learner. It gets this long. */
const BLANK_GRACE_MS = 60_000

/** Finds out what became of the replicas that have lost touch with their space, and removes those that it has left. */
export class Janitor {
  readonly #runtime: Runtime
  readonly #host: Host
  readonly #catalog: Catalog
  readonly #gossip: CatalogGossip
  readonly #turns = new Budget(AUDITS_AT_ONCE)
  readonly #auditing = new Set<Replica>()
  /** Those whose audit could not be finished. */
  readonly #doubtful = new Set<Replica>()
  readonly #blankSinceMs = new WeakMap<Replica, number>()
  /** How much of its log each had applied when its space was last seen to be open. */
  readonly #openAsOf = new WeakMap<Replica, number>()

  constructor(runtime: Runtime, host: Host, catalog: Catalog, gossip: CatalogGossip) {
    this.#runtime = runtime
    this.#host = host
    this.#catalog = catalog
    this.#gossip = gossip
    // What the old catalog said about our replicas no longer counts.
    gossip.onReplaced = (record) => {
      catalog.follow(record)
      for (const replica of host.replicas.values()) this.audit(replica)
    }
    repeat(runtime, 'looking for stray replicas', ROUND_MS, () => {
      for (const replica of host.replicas.values())
        if (this.#isSuperseded(replica) || this.#isOverdue(replica) || this.#isClosed(replica)) this.audit(replica)
      // One that waits to be mended asks again now and then, since no roster tells it when a partition ends.
      for (const replica of host.replicas.values()) {
        if (!replica.raft.doubt && !replica.damage) continue
        replica.wake()
        this.audit(replica)
      }
      for (const replica of Array.from(this.#doubtful)) this.audit(replica)
    })
  }

  audit(replica: Replica): void {
    this.#doubtful.delete(replica)
    if (!this.#host.has(replica)) return
    // The audit in progress may have asked too early, so another follows it.
    if (this.#auditing.has(replica)) return void this.#doubtful.add(replica)
    this.#auditing.add(replica)
    const audit = async (): Promise<void> => {
      const isStray = await answerOf(this.#isStray(replica))
      if (isStray === undefined) this.#doubtful.add(replica)
      if (isStray) this.#host.destroy(replica)
    }
    const turn = this.#turns.spend(1, audit).finally(() => this.#auditing.delete(replica))
    inBackground(this.#runtime.log, 'auditing a replica', turn)
  }

  /** It takes the catalog's or the leader's word to say so. Silence, or a missing record, never costs a replica with data. */
  async #isStray(replica: Replica): Promise<boolean> {
    const { name, id, raft } = replica
    if (this.#isSuperseded(replica)) return true
    if (name !== CATALOG) {
      const record = await this.#catalog.recordOf(name)
      if (record?.id !== id) return (await this.#catalog.wasRemoved(id)) || this.#isOverdue(replica)
    }
    if (raft.leadership || (replica.isBlank && !this.#isOverdue(replica))) return false
    const { asOf } = replica.where
    const members = await this.#catalog.use(name, async (space) =>
      space.id === id ? space.transactions?.membership() : undefined,
    )
    // A leader may have taken us back since it answered.
    const isLed = (replica.isAwake && raft.leader !== undefined) || replica.where.asOf !== asOf
    return members !== undefined && !membersOf(members).includes(raft.id) && !isLed
  }

  /** A catalog that a recovery has replaced. */
  #isSuperseded({ name, id }: Replica): boolean {
    return name === CATALOG && generationOf(id) < (this.#gossip.record?.generation ?? 0)
  }

  /** A space is closed just before it is removed, and then goes quiet for good. */
  #isClosed(replica: Replica): boolean {
    if (this.#openAsOf.get(replica) === replica.applied) return false
    const { closed } = salvagedHeadOf(replica)
    if (!closed) this.#openAsOf.set(replica, replica.applied)
    return closed
  }

  #isOverdue(replica: Replica): boolean {
    if (!replica.isBlank) return false
    const nowMs = this.#runtime.clock.now()
    if (!this.#blankSinceMs.has(replica)) this.#blankSinceMs.set(replica, nowMs)
    return nowMs - (this.#blankSinceMs.get(replica) ?? nowMs) > BLANK_GRACE_MS
  }
}
