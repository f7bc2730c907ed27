/** A node's part in the overlay: its group's membership and its seat at the ring, joined and kept on disk. */
import { Absences, amend, confirmSilence, detectFailures, isAlive, Membership, merge } from '@shoal/carp'
import type { Member, Profile, Roster } from '@shoal/carp'
import { Ring, type EntryKind, type Role } from '@shoal/chord'
import { compareText, inBackground, isPeerFailure, RefusedError, repeat, SingleFlight, within } from '@shoal/core'
import type { Runtime, StateFile } from '@shoal/core'
import { hello } from './bootstrap.ts'
import { rostersOnRing } from './entries.ts'
import { Overlay } from './overlay.ts'
import { stampOf } from './route.ts'
import { keepOnDisk, type ClusterView } from './view.ts'

const ANNOUNCE_TIMEOUT_MS = 2000
const ABSENCE_REVIEW_MS = 1000
const REUNION_INTERVAL_MS = 10_000

interface ParticipantOptions {
  readonly group: string
  readonly profile: Profile
  readonly view: ClusterView
  readonly viewFile: StateFile<ClusterView>
  readonly bootstrap: readonly string[]
  /** How long a node is down before its copies are rebuilt. */
  readonly outAfterMs: number
}

export class Participant {
  readonly overlay: Overlay
  readonly membership: Membership
  readonly ring: Ring<Roster>
  /** Why a `bootstrap` node would not talk to us, when we last tried. */
  refusal: RefusedError | undefined
  readonly #runtime: Runtime
  readonly #options: ParticipantOptions
  readonly #kind: EntryKind<Roster>
  readonly #trials = new SingleFlight<string, void>()

  constructor(runtime: Runtime, options: ParticipantOptions) {
    const { group, profile, view } = options
    const { settings } = view
    this.#runtime = runtime
    this.#options = options
    this.#kind = rostersOnRing(settings)

    const ours = view.groups.filter((roster) => roster.group === group)
    const remembered = ours.length > 0 ? ours.reduce(merge) : undefined
    const membership = new Membership(runtime, { group, profile, remembered, superpeerSeats: settings.superpeers })
    const ring = new Ring(runtime, {
      kind: this.#kind,
      own: membership.roster,
      listLength: settings.successors,
      role: () => this.role,
      onWordOfUs: (roster) => membership.publish(roster),
      onSuspect: (roster) => {
        const trial = this.#trials.run(roster.group, () => this.#try(roster))
        inBackground(runtime.log, 'checking a group', trial)
      },
    })
    ring.table.absorb(view.groups)
    this.membership = membership
    this.ring = ring
    this.overlay = new Overlay(runtime, settings, group, {
      known: (key) => ring.table.answer(key),
      roster: (name) => ring.table.get(name),
      catchUp: (peer) => (peer ? ring.meet(peer) : ring.follow()),
      lookup: (key) => ring.lookup(key),
    })

    membership.onChange(() => ring.table.absorb([membership.roster]))
    runtime.transport.handle(hello, () => settings)
    detectFailures(runtime, membership)
    const absences = new Absences(runtime.clock, options.outAfterMs)
    repeat(runtime, 'reviewing absences', ABSENCE_REVIEW_MS, () => this.#review(absences))
    repeat(runtime, 'looking for lost members', REUNION_INTERVAL_MS, async () => {
      if (this.refusal || !this.#others.every(isAlive)) await this.#meetBootstrap()
    })
  }

  /** Resolves once the node is on disk as a member, and those that can be reached have heard of it. */
  async start(): Promise<void> {
    await keepOnDisk(this.#runtime, this.#options.viewFile, this.overlay.settings, this.ring.table)
    const announced = this.#announce()
    inBackground(this.#runtime.log, 'announcing', announced)
    await within(this.#runtime.clock, ANNOUNCE_TIMEOUT_MS, announced)
  }

  get role(): Role {
    const { superpeers, contacts } = this.#kind.standingOf(this.membership.roster)
    const isUs = ({ id }: { id: string }): boolean => id === this.#options.profile.id
    return superpeers.some(isUs) ? 'superpeer' : contacts.some(isUs) ? 'firstCandidate' : 'member'
  }

  /** Whether the cluster has other nodes, and we can reach none of them. */
  get isCutOff(): boolean {
    const others = this.#others
    return others.length > 0 && !others.some(isAlive)
  }

  get isAlone(): boolean {
    return this.#others.length === 0
  }

  /** Equal on nodes that know the same of the same groups. */
  get viewStamp(): number {
    return stampOf(this.ring.table.entries.sort((a, b) => compareText(a.group, b.group)))
  }

  get #others(): Member[] {
    const members = this.ring.table.entries.flatMap((roster) => roster.members)
    return members.filter(({ id, retired }) => !retired && id !== this.#options.profile.id)
  }

  async #announce(): Promise<void> {
    await Promise.all([this.membership.announce(), this.ring.follow(), this.#meetBootstrap()])
    // A plain member notifies too, this once, since it cannot know yet whether its superpeers live.
    await this.ring.notify()
  }

  /** Calls a group down if none of its members answers us, or the groups that we ask to try as well. */
  async #try(roster: Roster): Promise<void> {
    const witnesses = this.ring.table.entries
      .filter(({ group }) => group !== roster.group && group !== this.#options.group)
      .flatMap((other) => this.#kind.standingOf(other).superpeers.slice(0, 1))
    const members = roster.members.filter(({ liveness }) => liveness !== 'out')
    if (await confirmSilence(this.#runtime, members, witnesses)) {
      this.ring.table.absorb([amend(roster, members, { liveness: 'down' })])
      return
    }
    // Only its superpeers and first candidates are gone. Some other member can say who has taken over.
    for (const member of members) if (await this.ring.meet(member)) return
  }

  #review(absences: Absences): void {
    const { membership, ring } = this
    const dead = ring.table.entries.filter((roster) => !this.#kind.standingOf(roster).alive)
    const watched = [membership.roster, ...(this.role === 'superpeer' ? dead : [])]
    const anyoneDown = watched.some(({ members }) => members.some(({ liveness }) => liveness === 'down'))
    // To a node that is cut off everyone seems down, and its word on them is worth nothing.
    for (const roster of absences.review(anyoneDown && !this.isCutOff ? watched : [])) {
      if (roster.group === membership.roster.group) membership.publish(roster)
      else ring.table.absorb([roster])
    }
  }

  /** Tries the configured addresses, since those that we remember may all have changed. */
  async #meetBootstrap(): Promise<void> {
    const { transport, log } = this.#runtime
    const meet = async (address: string): Promise<RefusedError | undefined> => {
      try {
        const peer = await transport.identify(address)
        if (peer.id !== transport.self.id) await this.ring.meet(peer)
      } catch (error) {
        if (!isPeerFailure(error)) throw error
        if (error instanceof RefusedError) return error
      }
      return undefined
    }
    const refusal = (await Promise.all(this.#options.bootstrap.map(meet))).find((error) => error !== undefined)
    if (refusal && !this.refusal) log.warn({ reason: refusal.message }, 'a `bootstrap` node refuses this one')
    this.refusal = refusal
  }
}
