import { memberOf, merge, type Roster } from '@shoal/carp'
import { positionsOf, ringProtocol, type Cursor, type EntryKind, type Found, type Successors } from '@shoal/chord'
import {
  answerOf,
  boundedMap,
  compareText,
  firstAnswer,
  inBackground,
  mapLimited,
  SingleFlight,
  type NodeId,
  type Peer,
  type Runtime,
  type Slot,
} from '@shoal/core'
import { rostersOnRing } from './entries.ts'
import { MappingTable } from './mapping-table.ts'
import { keyOf, routeOf, type Route } from './route.ts'
import type { ClusterSettings } from './settings.ts'

/** A route this young is not asked for again, so that a burst of complaints costs one look-up. */
const FRESH_MS = 250
const MAX_REFRESHES_REMEMBERED = 1024
const PASS_BACK_MS = 10_000
const SURVEY_AT_ONCE = 16
const MAX_SURVEY_PAGES = 64

/** How an overlay reaches the ring: as one of its nodes, or as a client. */
interface RingAccess {
  /** The answer, if our own part of the ring gives it. */
  known(key: number): Successors<Roster> | undefined
  roster(name: string): Roster | undefined
  /** Brings our own part of the ring up to date: from `peer`, or else from our superpeers. */
  catchUp(peer?: Peer): Promise<unknown>
  lookup(key: number, remembered: MappingTable): Promise<Found<Roster>>
}

/** Says where a slot's blocks should be, from the mapping table if it can and from the ring if it must. */
export class Overlay {
  readonly settings: ClusterSettings
  /** The group that we are in, or nearest to. */
  readonly home: string | undefined
  readonly #runtime: Runtime
  readonly #access: RingAccess
  readonly #kind: EntryKind<Roster>
  readonly #mappings: MappingTable
  readonly #lookups = new SingleFlight<number, Route>()
  readonly #refreshes = boundedMap<string, { done: Promise<unknown>; doneAtMs: number }>(MAX_REFRESHES_REMEMBERED)
  readonly #passedBackAtMs = boundedMap<string, number>(MAX_REFRESHES_REMEMBERED)

  constructor(runtime: Runtime, settings: ClusterSettings, home: string | undefined, access: RingAccess) {
    this.settings = settings
    this.home = home
    this.#runtime = runtime
    this.#access = access
    this.#kind = rostersOnRing(settings)
    this.#mappings = new MappingTable(this.#kind)
  }

  async route(slot: Slot): Promise<Route> {
    const key = keyOf(slot)
    return this.ownRoute(slot) ?? this.#mappings.get(key)?.route ?? this.#lookups.run(key, () => this.#lookUp(key))
  }

  /** The route, if our own part of the ring gives it. A node's does for every slot that its group should hold. */
  ownRoute(slot: Slot): Route | undefined {
    const known = this.#access.known(keyOf(slot))
    return known && routeOf(known)
  }

  /**
   * The newest route to be had, for when a holder has failed, or when `critic` has called ours stale. It is the critic
   * that is asked then, since those whom we usually ask may be as far behind as we are. If nobody answers, the route
   * stays as it was.
   */
  async refresh(slot: Slot, critic?: Peer): Promise<Route> {
    const { clock, transport } = this.#runtime
    const key = keyOf(slot)
    const mapping = this.ownRoute(slot) ? undefined : this.#mappings.get(key)
    const topic = `${critic?.id} ${mapping?.route.complete === false ? mapping.arc.to : 'all'}`
    const update = (): Promise<unknown> => {
      if (mapping) return answerOf(this.#lookUp(key, critic))
      return this.#access.catchUp(critic?.id === transport.self.id ? undefined : critic)
    }
    if (mapping || this.ownRoute(slot)) {
      const last = this.#refreshes.get(topic)
      if (last === undefined || clock.now() - last.doneAtMs > FRESH_MS) {
        const refresh = { doneAtMs: Infinity, done: update().finally(() => (refresh.doneAtMs = clock.now())) }
        this.#refreshes.set(topic, refresh)
      }
      await this.#refreshes.get(topic)?.done
    }
    return this.route(slot)
  }

  /** A group's roster, if the cluster has such a group. It is asked for afresh if it lacks `member`. */
  async rosterOf(name: string, member?: NodeId): Promise<Roster | undefined> {
    const [position = 0] = positionsOf({ name, positionCount: 1 })
    const slot = Math.floor(position / keyOf(1))
    const find = ({ groups }: Route): Roster | undefined => groups.find(({ group }) => group === name)
    const known = this.#access.roster(name) ?? find(await this.route(slot))
    return member === undefined || (known && memberOf(known, member)) ? known : find(await this.refresh(slot))
  }

  /** Spreads news of a group: to its members, and to the superpeers of `groups` in case none is up. */
  async proclaim(roster: Roster, groups: readonly Roster[]): Promise<void> {
    const { stabilise } = ringProtocol(this.#kind.schema)
    const audience = new Set([...roster.members, ...groups.flatMap((group) => this.#kind.standingOf(group).superpeers)])
    await mapLimited([...audience], SURVEY_AT_ONCE, (peer) =>
      answerOf(this.#runtime.transport.call(peer, stabilise, { news: [roster], cursor: null })),
    )
  }

  /** Every group of the cluster, by name. On a ring that no one route spans, this asks each group for its neighbours. */
  async survey(): Promise<Roster[]> {
    const { groups, complete } = await this.refresh(0)
    const found = new Map(groups.map((roster) => [roster.group, roster]))
    for (let frontier = complete ? [] : groups; frontier.length > 0;) {
      const discovered: Roster[] = []
      await mapLimited(frontier, SURVEY_AT_ONCE, async (group) => {
        const { alive, contacts } = this.#kind.standingOf(group)
        for (const roster of (await firstAnswer(alive ? contacts : [], (peer) => this.#tableOf(peer))) ?? []) {
          const known = found.get(roster.group)
          found.set(roster.group, known ? merge(known, roster) : roster)
          if (known === undefined) discovered.push(roster)
        }
      })
      frontier = discovered
    }
    return [...found.values()].sort((a, b) => compareText(a.group, b.group))
  }

  async #lookUp(key: number, peer?: Peer): Promise<Route> {
    const { clock, transport } = this.#runtime
    const found = await (peer
      ? transport.call(peer, ringProtocol(this.#kind.schema).lookup, key)
      : this.#access.lookup(key, this.#mappings))
    this.#mappings.learn(found, clock.now())
    const route = this.#mappings.get(key)?.route ?? routeOf(found)
    for (const told of found.entries) this.#passBack(told, route)
    return route
  }

  /** We may be the only one to have heard a node's last words. Until the ring has too, its verdicts will not stick here. */
  #passBack(told: Roster, { groups }: Route): void {
    const { clock, log } = this.#runtime
    const ours = groups.find(({ group }) => group === told.group)
    const isAhead = ours?.members.some(({ id, incarnation }) => incarnation > (memberOf(told, id)?.incarnation ?? 0))
    if (!ours || !isAhead || clock.now() - (this.#passedBackAtMs.get(ours.group) ?? -Infinity) < PASS_BACK_MS) return
    this.#passedBackAtMs.set(ours.group, clock.now())
    inBackground(log, 'passing news back', this.proclaim(ours, groups))
  }

  async #tableOf(peer: Peer): Promise<Roster[]> {
    const { stabilise } = ringProtocol(this.#kind.schema)
    const rosters: Roster[] = []
    let cursor: Cursor | null = null
    for (let page = 0, more = true; more && page < MAX_SURVEY_PAGES; page++) {
      const answer: { entries: readonly Roster[]; cursor: Cursor; more: boolean } = await this.#runtime.transport.call(
        peer,
        stabilise,
        { news: [], cursor },
      )
      rosters.push(...answer.entries)
      ;({ cursor, more } = answer)
    }
    return rosters
  }
}
