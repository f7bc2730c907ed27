import {
  answerOf,
  countSchema,
  inBackground,
  invariant,
  method,
  nothingSchema,
  repeat,
  type Peer,
  type Runtime,
} from '@shoal/core'
import { elect, raisedByUptime } from './election.ts'
import { PROBE_TIMEOUT_MS } from './probe.ts'
import { digestOf, isAlive, memberOf, merge, rosterSchema, sameRecord } from './roster.ts'
import type { Member, Profile, Roster } from './roster.ts'

const UPTIME_REVIEW_MS = 600_000

/** Sends our roster's digest. The answer is the peer's roster, if that differs. */
const compareRosters = method({
  name: 'carp.compare',
  lane: 'control',
  timeoutMs: PROBE_TIMEOUT_MS,
  request: countSchema,
  response: rosterSchema.nullable(),
})

const tellRoster = method({
  name: 'carp.tell',
  lane: 'control',
  timeoutMs: PROBE_TIMEOUT_MS,
  request: rosterSchema,
  response: nothingSchema,
})

interface MembershipOptions {
  readonly group: string
  readonly profile: Profile
  readonly superpeerSeats: number
  /** The roster as it was on disk, if the node has run before. */
  readonly remembered?: Roster | undefined
}

/** This node's copy of its group's roster, kept in step with the other members' by gossip. */
export class Membership {
  readonly #runtime: Runtime
  readonly #options: MembershipOptions
  readonly #startedAtMs: number
  readonly #listeners: (() => void)[] = []
  #roster: Roster

  constructor(runtime: Runtime, options: MembershipOptions) {
    const { group, profile, remembered } = options
    this.#runtime = runtime
    this.#options = options
    this.#startedAtMs = runtime.clock.now()

    const before = remembered && memberOf(remembered, profile.id)
    const incarnation = (before?.incarnation ?? 0) + 1
    const self: Member = { ...profile, incarnation, liveness: 'up', incumbent: false, retired: false }
    this.#roster = merge({ group, members: [self] }, remembered ?? { group, members: [self] })

    runtime.transport.handle(compareRosters, (digest) => (digest === digestOf(this.#roster) ? null : this.#roster))
    runtime.transport.handle(tellRoster, (roster) => {
      this.absorb(roster)
      return null
    })
    repeat(runtime, 'reviewing merit', UPTIME_REVIEW_MS, () => this.#adopt(this.#roster))
  }

  get roster(): Roster {
    return this.#roster
  }

  get self(): Member {
    return this.#selfIn(this.#roster)
  }

  get others(): Member[] {
    return this.#roster.members.filter((member) => member.id !== this.#options.profile.id)
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener)
  }

  /** Takes in what another member knows. */
  absorb(roster: Roster): void {
    if (roster.group !== this.#roster.group) return
    const merged = merge(this.#roster, roster)
    if (merged !== this.#roster) this.#adopt(merged)
  }

  /** Takes in what the other members have not heard, a verdict of ours or word from outside, and tells them. */
  publish(roster: Roster): void {
    const before = this.#roster
    this.absorb(roster)
    const news = this.others.filter((member) => memberOf(before, member.id) !== member)
    // The accused are told too, so that the living among them can answer.
    const audience = this.others.filter((member) => isAlive(member) || news.includes(member))
    if (news.length > 0) this.#tell(audience, news)
  }

  /** Brings our roster and the peer's level. False if the peer does not answer. */
  async gossip(peer: Peer): Promise<boolean> {
    const theirs = await answerOf(this.#runtime.transport.call(peer, compareRosters, digestOf(this.#roster)))
    if (theirs) {
      this.absorb(theirs)
      if (digestOf(theirs) !== digestOf(this.#roster)) this.#tell([peer], this.#roster.members)
    }
    return theirs !== undefined
  }

  /** Tells every member that we are here, and learns what each knows. */
  async announce(): Promise<void> {
    await Promise.all(this.others.map((member) => this.gossip(member)))
  }

  /** Makes `roster` ours, first correcting what it says about us. */
  #adopt(roster: Roster): void {
    const { profile, superpeerSeats } = this.#options
    const recorded = this.#selfIn(roster)
    const truth: Member = {
      ...recorded,
      ...profile,
      merit: raisedByUptime(profile.merit, this.#runtime.clock.now() - this.#startedAtMs),
      liveness: 'up',
      incumbent: elect(roster, superpeerSeats).superpeers.includes(recorded),
    }
    const before = this.#roster
    this.#roster = roster
    if (!sameRecord(recorded, truth)) {
      const members = [{ ...truth, incarnation: recorded.incarnation + 1 }]
      this.#roster = merge(roster, { group: roster.group, members })
      this.#tell(this.others.filter(isAlive), members)
    }
    if (this.#roster !== before) for (const listener of this.#listeners) listener()
  }

  #tell(peers: readonly Peer[], members: readonly Member[]): void {
    const { transport, log } = this.#runtime
    const news = { group: this.#roster.group, members }
    inBackground(log, 'gossip', Promise.all(peers.map((peer) => answerOf(transport.call(peer, tellRoster, news)))))
  }

  #selfIn(roster: Roster): Member {
    const self = memberOf(roster, this.#options.profile.id)
    invariant(self, 'a node is in its own roster')
    return self
  }
}
