/** While a node leads the catalog, it gives each space that has an availability target the copies that it needs. */
import type { Roster } from '@shoal/carp'
import { answerOf, mapLimited, plural, repeat, type Policy, type Runtime } from '@shoal/core'
import type { Catalog, SpaceKeeper } from '@shoal/names'
import type { Overlay } from '@shoal/overlay'
import { boundsOf, cautiousPolicyFor, copiesFor, copiesIn, policyFor, type Bounds } from './copies.ts'
import type { Measure } from './uptime.ts'

const LOOK_MS = 1000
const SPACES_AT_ONCE = 16
/** A node that has watched for less than this only gives a new target its first result. */
const TRUSTED_AFTER_MS = 600_000
/** Fewer copies must have been enough for this long, under one leader. */
const LOWER_AFTER_MS = 6 * 3_600_000
/** With the copies unchanged, the stored uptime is rewritten at most this often, and only if it has moved this far. */
const REWRITE = { afterMs: 600_000, shareOfDowntime: 0.05, least: 0.001 }
const RETRY_MS = 10_000
export const MAX_SHORTFALLS = 16

interface GovernorParts {
  readonly runtime: Runtime
  readonly overlay: Overlay
  readonly catalog: Catalog
  readonly spaces: SpaceKeeper
  readonly groups: () => readonly Roster[]
  readonly measure: () => Measure
}

/** A space with a target, as the catalog records it. */
interface Ward {
  readonly name: string
  readonly id: string
  readonly policyAsOf: number
  readonly target: number
  readonly uptime: number | undefined
  readonly replication: Policy
  /** When we first saw this policy. */
  readonly sinceMs: number
  /** The space itself is known to have it. A change that was cut short may have reached the catalog alone. */
  isDelivered: boolean
  retryAtMs: number
  ampleSinceMs: number | undefined
}

export class Governor {
  readonly #parts: GovernorParts
  #wards = new Map<string, Ward>()
  /** How far the catalog's log had got when we read it. Until it moves we ask nothing, so an idle catalog stays quiet. */
  #readAt: number | undefined

  constructor(parts: GovernorParts) {
    this.#parts = parts
    repeat(parts.runtime, 'meeting availability targets', LOOK_MS, () => this.#look())
  }

  /** The targets that this cluster is too small for, as sentences. Only the catalog's leader knows of any. */
  get shortfalls(): string[] {
    const { mostCopies } = this.#bounds
    return [...this.#wards.values()]
      .flatMap(({ name, target, uptime = 1 }) => {
        const needed = copiesFor(target, uptime)
        if (needed <= mostCopies) return []
        return (
          `Space ${name} cannot meet its availability of ${target}: with nodes up ${(100 * uptime).toFixed(1)}% of ` +
          `the time, that takes ${needed === Infinity ? 'endless' : needed} copies, and the cluster can place ` +
          `${plural(mostCopies, 'copy', 'copies')}.`
        )
      })
      .slice(0, MAX_SHORTFALLS)
  }

  get #bounds(): Bounds {
    return boundsOf(this.#parts.groups(), this.#parts.overlay.settings)
  }

  async #look(): Promise<void> {
    const { host, gossip } = this.#parts.spaces
    const replica = host.replicas.get(gossip.record?.id ?? '')
    if (replica?.raft.leadership === undefined) {
      this.#wards.clear()
      this.#readAt = undefined
      return
    }
    const { applied } = replica
    if (applied !== this.#readAt) await this.#read()
    this.#readAt = applied
    if (this.#wards.size === 0) return
    const bounds = this.#bounds
    await mapLimited([...this.#wards.values()], SPACES_AT_ONCE, async (ward) => {
      const { clock } = this.#parts.runtime
      if (clock.now() < ward.retryAtMs) return
      if (!(await answerOf(this.#tend(ward, bounds).then(() => true)))) ward.retryAtMs = clock.now() + RETRY_MS
    })
  }

  async #read(): Promise<void> {
    const { catalog, overlay, runtime } = this.#parts
    const wards = new Map<string, Ward>()
    for await (const { name, record } of catalog.list()) {
      const { id, policyAsOf, policy } = record
      if (policy.availability === undefined) continue
      const { target, uptime } = policy.availability
      const { replication = overlay.settings.replication } = policy
      const old = this.#wards.get(id)
      // A rewrite of the uptime alone must not start the wait anew.
      const isSame = old?.target === target && copiesIn(old.replication) === copiesIn(replication)
      const ampleSinceMs = isSame ? old.ampleSinceMs : undefined
      const fresh = { sinceMs: runtime.clock.now(), isDelivered: false, retryAtMs: 0, ampleSinceMs }
      wards.set(
        id,
        old?.policyAsOf === policyAsOf ? old : { name, id, policyAsOf, target, uptime, replication, ...fresh },
      )
    }
    this.#wards = wards
  }

  async #tend(ward: Ward, bounds: Bounds): Promise<void> {
    const { catalog } = this.#parts
    const { name, target } = ward
    const change = this.#changeFor(ward, bounds)
    if (change) {
      const { replication, uptime } = change
      // A user may have set something else since we read the catalog.
      await catalog.configure(name, (policy) =>
        policy.availability?.target === target ? { ...policy, replication, availability: { target, uptime } } : policy,
      )
      this.#readAt = undefined
    } else if (!ward.isDelivered) {
      const { policyAsOf } = await catalog.use(name, (space) => space.describe())
      if (policyAsOf < ward.policyAsOf) await catalog.configure(name, (policy) => policy)
      ward.isDelivered = true
    }
  }

  #changeFor(ward: Ward, bounds: Bounds): { replication: Policy; uptime: number } | undefined {
    const nowMs = this.#parts.runtime.clock.now()
    const measure = this.#parts.measure()
    const uptime = Number(measure.uptime.toFixed(6))
    const needed = policyFor(ward.target, uptime, bounds)
    if (ward.uptime === undefined) return { replication: needed, uptime }
    if (measure.observedMs < TRUSTED_AFTER_MS) return undefined
    if (copiesIn(needed) > copiesIn(ward.replication)) return { replication: needed, uptime }

    const cautious = cautiousPolicyFor(ward.target, uptime, bounds)
    ward.ampleSinceMs = copiesIn(cautious) < copiesIn(ward.replication) ? (ward.ampleSinceMs ?? nowMs) : undefined
    if (nowMs - (ward.ampleSinceMs ?? nowMs) >= LOWER_AFTER_MS) return { replication: cautious, uptime }

    const step = Math.max(REWRITE.least, REWRITE.shareOfDowntime * (1 - ward.uptime))
    const isStale = Math.abs(uptime - ward.uptime) >= step && nowMs - ward.sinceMs >= REWRITE.afterMs
    return isStale ? { replication: ward.replication, uptime } : undefined
  }
}
