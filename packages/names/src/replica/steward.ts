import { isAlive } from '@shoal/carp'
import { isMajority, membersOf, type Leadership, type VoterId } from '@shoal/consensus'
import { answerOf, Budget, inBackground, type Runtime } from '@shoal/core'
import { place, type Holder, type Overlay, type Route } from '@shoal/overlay'
import { dismiss, prepare, type Whereabouts } from '../protocol.ts'
import { homeOf, nodeOf, seatsOn, slotOf, VOTERS } from '../voter.ts'
import type { Host } from './host.ts'
import type { Replica } from './replica.ts'

const STEPS_AT_ONCE = 64
const RETRY_MS = 2000
/** A learner may vote once it is this close to the end of the log. */
const CAUGHT_UP_ENTRIES = 256
/** Leadership moves to a group that has made at least so many of a span's writes, and twice those of the leader's own. */
const DRIFT = { spanMs: 10_000, writes: 20, factor: 2 }

/** `done`: nothing to do, or nothing that can be done until the cluster changes. `stuck`: try again after a while. */
type Step = 'done' | 'moved' | 'wait' | 'stuck'

interface Notes {
  readonly leadership: Leadership
  /** What the cluster and the membership were when there was last nothing to do. */
  settledFor: string | undefined
  isStepping: boolean
  retryAtMs: number
  recordedAsOf: number
  /** The members as of our last step. */
  members: readonly VoterId[]
  writes: Map<string, number>
  writesSinceMs: number
}

interface StewardOptions {
  /** Changes whenever a node comes, goes or restarts. */
  readonly clusterStamp: () => number
  /** Puts a space's voters where callers look for them. */
  readonly record: (replica: Replica, where: Whereabouts) => Promise<void>
  readonly onElected: (replica: Replica) => void
}

/** What a leader does for its space: it moves the voters toward the ring's nominees, one member at a time. */
export class Steward {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #host: Host
  readonly #options: StewardOptions
  readonly #notes = new WeakMap<Replica, Notes>()
  readonly #turns = new Budget(STEPS_AT_ONCE)

  constructor(runtime: Runtime, overlay: Overlay, host: Host, options: StewardOptions) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#host = host
    this.#options = options
  }

  noteWrite(replica: Replica, group: string | undefined): void {
    const writes = this.#notes.get(replica)?.writes
    const hasVoter = replica.raft.membership.voters.some((voter) => voter.startsWith(`${group}/`))
    if (group !== undefined && hasVoter) writes?.set(group, (writes.get(group) ?? 0) + 1)
  }

  attend(replica: Replica): void {
    const { clock, log } = this.#runtime
    const notes = this.#notesOn(replica)
    if (notes === undefined || notes.isStepping) return
    // It can send no snapshot, and may be the one that needs the other voters.
    if (replica.damage) return
    this.#drift(replica, notes)
    const answering = membersOf(replica.raft.membership).map((member) => notes.leadership.isResponsive(member))
    const before = [this.#options.clusterStamp(), replica.where.asOf, replica.lost.size, ...answering].join()
    if (notes.settledFor === before) return
    // There is work, so the space must not go quiet.
    replica.wake()
    if (clock.now() < notes.retryAtMs || !notes.leadership.mayChangeMembership) return

    notes.isStepping = true
    const step = async (): Promise<void> => {
      replica.jobs++
      try {
        const outcome = await this.#turns.spend(1, () => answerOf(this.#step(replica, notes)))
        if (outcome === 'done') notes.settledFor = before
        if (outcome === undefined || outcome === 'stuck') notes.retryAtMs = clock.now() + RETRY_MS
      } finally {
        replica.jobs--
        notes.isStepping = false
      }
    }
    inBackground(log, 'moving voters', step())
  }

  async #step(replica: Replica, notes: Notes): Promise<Step> {
    const { raft, lost } = replica
    const { leadership } = notes
    this.#dismissLeavers(replica, notes)
    const route = await this.#overlay.refresh(slotOf(replica.name))
    const nominees = nomineesOn(route, replica.name)
    const { membership, index } = raft.log.membershipAt()
    const { voters, learners } = membership
    const change = (changes: Partial<typeof membership>): Step => {
      const isCurrent = raft.leadership === leadership && raft.membership === membership
      const isMade = isCurrent && raft.changeMembership({ ...membership, ...changes })
      replica.wake()
      return isMade ? 'moved' : 'wait'
    }
    const isWanted = (member: VoterId): boolean =>
      !lost.has(member) && nominees.some(({ id }) => id === homeOf(member).node)
    const isSound = (member: VoterId): boolean =>
      !lost.has(member) && leadership.isResponsive(member) && !leadership.progress.get(member)?.needsSnapshot

    if (!learners.every(isWanted)) return change({ learners: learners.filter(isWanted) })

    // A lost voter goes before its successor comes, or one site would hold two votes of four, and its failure stop the space.
    const without = (voter: VoterId): VoterId[] => voters.filter((other) => other !== voter)
    const canSpare = (voter: VoterId): boolean => isMajority({ voters: without(voter), learners }, isSound)
    // Of two voters none may go, since nobody else would confirm it: `recover` may have given the space to the other.
    const absentee = voters.length > 2 ? voters.find((voter) => lost.has(voter) && canSpare(voter)) : undefined
    if (absentee) return change({ voters: without(absentee) })

    const isCaughtUp = (learner: VoterId): boolean => {
      const match = leadership.progress.get(learner)?.match ?? 0
      return isSound(learner) && match > 0 && match >= raft.log.commit - CAUGHT_UP_ENTRIES
    }
    const graduate = learners.find(isCaughtUp)
    if (graduate) return change({ voters: [...voters, graduate], learners: learners.filter((id) => id !== graduate) })

    const isSeated = ({ id }: Holder): boolean =>
      membersOf(membership).some((each) => isWanted(each) && homeOf(each).node === id)
    const newcomer = nominees.find((nominee) => isAlive(nominee) && !isSeated(nominee))
    if (newcomer) {
      const learner = await this.#runtime.transport.call(newcomer, prepare, { name: replica.name, id: replica.id })
      lost.delete(learner)
      return membersOf(membership).includes(learner) ? 'wait' : change({ learners: [...learners, learner] })
    }

    // Callers must be able to find the new voters before the old ones leave.
    if (notes.recordedAsOf < index) {
      await this.#options.record(replica, { voters, asOf: index })
      notes.recordedAsOf = index
    }

    // A voter that is only out keeps its seat until another takes it: it may come back when it is needed.
    const seats = seatsOn(route)
    const mayLeave = (voter: VoterId): boolean => !isWanted(voter) && voters.length > seats && canSpare(voter)
    const [leaver] = voters
      .filter(mayLeave)
      .sort((a, b) => Number(a === raft.id) - Number(b === raft.id) || Number(isSound(a)) - Number(isSound(b)))
    if (leaver === undefined) {
      if (learners.some(isSound)) return 'wait'
      // The overlay will bring no news of a node that it already calls alive, so we must stay awake to hear from it.
      const isExpected = (member: VoterId): boolean =>
        !isSound(member) && nominees.some((nominee) => isAlive(nominee) && nominee.id === homeOf(member).node)
      return membersOf(membership).some(isExpected) ? 'stuck' : 'done'
    }
    if (leaver !== raft.id) return change({ voters: without(leaver) })
    const heirs = voters.filter((voter) => voter !== raft.id && isSound(voter))
    leadership.transferTo(heirs.find(isWanted) ?? heirs[0] ?? raft.id)
    return 'wait'
  }

  /** This only saves them from finding out for themselves. */
  #dismissLeavers({ id: space, raft }: Replica, notes: Notes): void {
    const { transport, log } = this.#runtime
    const { membership, index: asOf } = raft.log.membershipAt(raft.log.commit)
    for (const voter of notes.members.filter((member) => !membersOf(membership).includes(member))) {
      const told = nodeOf(this.#overlay, voter).then(
        (node) => node && answerOf(transport.call(node, dismiss, { space, voter, asOf })),
      )
      inBackground(log, 'dismissing a voter', told)
    }
    notes.members = membersOf(membership)
  }

  #drift(replica: Replica, notes: Notes): void {
    const { leadership, writes } = notes
    const { raft } = replica
    const others = leadership.successors
    if (this.#host.diskFault && others[0]) return leadership.transferTo(others[0])

    const nowMs = this.#runtime.clock.now()
    if (nowMs - notes.writesSinceMs < DRIFT.spanMs) return
    const writesOf = (voter: VoterId): number => writes.get(homeOf(voter).group) ?? 0
    const [busiest] = others.sort((a, b) => writesOf(b) - writesOf(a))
    const isSettled = raft.membership.learners.length === 0 && notes.settledFor !== undefined
    if (busiest && isSettled && writesOf(busiest) >= Math.max(DRIFT.writes, DRIFT.factor * writesOf(raft.id)))
      leadership.transferTo(busiest)
    notes.writes = new Map()
    notes.writesSinceMs = nowMs
  }

  #notesOn(replica: Replica): Notes | undefined {
    const { leadership } = replica.raft
    if (leadership === undefined || this.#notes.get(replica)?.leadership === leadership)
      return leadership && this.#notes.get(replica)
    const writesSinceMs = this.#runtime.clock.now()
    const notes = {
      leadership,
      settledFor: undefined,
      isStepping: false,
      retryAtMs: 0,
      recordedAsOf: 1,
      members: [],
      writes: new Map(),
      writesSinceMs,
    }
    this.#notes.set(replica, notes)
    replica.lost.clear()
    this.#options.onElected(replica)
    return notes
  }
}

export function nomineesOn(route: Route, spaceName: string): Holder[] {
  return place(route, slotOf(spaceName), VOTERS)
}
