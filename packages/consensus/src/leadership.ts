import type { Log } from './log.ts'
import { Progress } from './progress.ts'
import { isMajority, membersOf, type Body, type Membership, type Ready, type Timing, type VoterId } from './types.ts'

const MAX_APPEND_BYTES = 256 * 1024

interface Context {
  readonly id: VoterId
  readonly term: number
  readonly log: Log
  readonly timing: Timing
  readonly send: (to: VoterId, body: Body) => void
}

/** One term in office: replication, commitment, reads and the handing over of the office. */
export class Leadership {
  readonly progress = new Map<VoterId, Progress>()
  readonly #context: Context
  /** Nothing is known to be committed until this, our own first entry, is. */
  readonly #firstIndex: number
  /** Each waits for a round of heartbeats that began after it did. */
  #reads: { id: number; round: number; index: number }[] = []
  #newReads: number[] = []
  #round = 0
  #answers = 0
  #ticks = 0
  #transfer: { to: VoterId; ticks: number } | undefined

  constructor(context: Context) {
    const { log, term } = context
    this.#context = context
    this.#firstIndex = log.last.index + 1
    this.#track()
    log.append({ index: this.#firstIndex, term })
  }

  get #membership(): Membership {
    return this.#context.log.membershipAt().membership
  }

  /** One change at a time, and none before we have committed in this term: else two majorities could be disjoint. */
  get mayChangeMembership(): boolean {
    const { log } = this.#context
    return !this.#transfer && log.commit >= Math.max(this.#firstIndex, log.membershipAt().index)
  }

  /** Everything is committed, and every member that answers has it. */
  get isSettled(): boolean {
    const { log } = this.#context
    const isLevel = ([id, { match }]: [VoterId, Progress]): boolean =>
      match === log.last.index || !this.isResponsive(id)
    const isWaiting = this.#transfer !== undefined || this.#reads.length + this.#newReads.length > 0
    return !isWaiting && log.commit === log.last.index && [...this.progress].every(isLevel)
  }

  /** The voters that could lead in our place, as far as we know, the most complete first. */
  get successors(): VoterId[] {
    const isFit = ([id, { needsSnapshot, mode }]: [VoterId, Progress]): boolean =>
      this.#membership.voters.includes(id) && this.isResponsive(id) && !needsSnapshot && mode !== 'snapshot'
    return [...this.progress]
      .filter(isFit)
      .sort(([, a], [, b]) => b.match - a.match)
      .map(([id]) => id)
  }

  isResponsive(id: VoterId): boolean {
    return (
      id === this.#context.id || (this.progress.get(id)?.silentTicks ?? Infinity) < this.#context.timing.electionTicks
    )
  }

  /** False if a majority has gone silent, so that we must step down. */
  tick(): boolean {
    const { log, timing } = this.#context
    for (const progress of this.progress.values()) {
      progress.silentTicks++
      progress.stalledTicks = progress.match < log.last.index ? progress.stalledTicks + 1 : 0
    }
    if (this.#transfer && ++this.#transfer.ticks > timing.electionTicks) this.#transfer = undefined
    if (++this.#ticks % timing.heartbeatTicks === 0) this.heartbeat(false)
    return isMajority(this.#membership, (voter) => this.isResponsive(voter))
  }

  heartbeat(rest: boolean, members: Iterable<[VoterId, Progress]> = this.progress): void {
    const { log, send } = this.#context
    this.#round++
    for (const [to, { match }] of members) {
      send(to, { type: 'heartbeat', commit: Math.min(match, log.commit), round: this.#round, rest })
    }
  }

  /** The entry's index; undefined while the office is being handed over. */
  propose(content: { data: Uint8Array } | { membership: Membership }): number | undefined {
    const { log, term } = this.#context
    if (this.#transfer) return undefined
    const index = log.last.index + 1
    log.append({ index, term, ...content })
    if ('membership' in content) this.#track()
    return index
  }

  read(id: number): void {
    this.#newReads.push(id)
  }

  transferTo(to: VoterId): void {
    if (this.#transfer || !this.#membership.voters.includes(to) || !this.progress.has(to)) return
    this.#transfer = { to, ticks: 0 }
    this.#handOverIfLevel()
  }

  /** Hands over to a voter that has said that its state is sound, if there is one. */
  resign(): void {
    const successor = this.successors.find((id) => this.progress.get(id)?.needsSnapshot === false)
    if (successor) this.transferTo(successor)
  }

  receive(from: VoterId, body: Body): void {
    const progress = this.progress.get(from)
    if (progress === undefined) return
    // It counts for nothing until it has had its answers, so this is no sign of life.
    if (body.type === 'askLog') return progress.onDoubt(this.#context.log.last.index + 1)
    progress.silentTicks = 0
    if (body.type === 'appended') {
      progress.onAppended(body.index)
      if (from === this.#transfer?.to) this.#handOverIfLevel()
    } else if (body.type === 'mismatch') progress.onMismatch(body.index, body.hint)
    else if (body.type === 'heard') {
      progress.needsSnapshot = body.needsSnapshot
      if (body.round > progress.round) Object.assign(progress, { round: body.round, heardAs: ++this.#answers })
      // It is there, and yet its log does not grow: an append or its answer was lost.
      if (progress.mode !== 'snapshot' && progress.stalledTicks > this.#context.timing.electionTicks / 2) {
        progress.probeFrom(progress.mode === 'probing' ? progress.next : progress.match + 1)
      }
    }
  }

  snapshotEnded(to: VoterId): void {
    const progress = this.progress.get(to)
    if (progress === undefined) return
    progress.isShipping = false
    progress.needsSnapshot = undefined
    // If it failed, the probe finds out, and so paces the next attempt.
    if (progress.mode === 'snapshot') progress.probeFrom(this.#context.log.last.index + 1)
  }

  /** Does what has piled up since the last time, so that all of it shares its messages. */
  flush({ canShip }: { canShip: boolean }): Pick<Ready, 'reads' | 'snapshotsFor'> {
    this.#advanceCommit()
    const snapshotsFor: VoterId[] = []
    for (const [to, progress] of this.progress) {
      this.#replicate(to, progress)
      const isNeeded = progress.mode === 'snapshot' || progress.needsSnapshot === true
      if (!isNeeded || !canShip || progress.isShipping) continue
      progress.isShipping = true
      snapshotsFor.push(to)
    }
    return { reads: this.#confirmReads(), snapshotsFor }
  }

  #advanceCommit(): void {
    const { id, log } = this.#context
    const matches = this.#membership.voters.map((voter) =>
      voter === id ? log.stable : (this.progress.get(voter)?.match ?? 0),
    )
    const agreed = matches.sort((a, b) => b - a)[Math.floor(matches.length / 2)] ?? 0
    // Counting copies proves nothing for an entry of an earlier term.
    if (agreed >= this.#firstIndex) log.commit = Math.max(log.commit, agreed)
  }

  #replicate(to: VoterId, progress: Progress): void {
    const { log, send } = this.#context
    while (progress.maySend && (progress.mode === 'probing' || progress.next <= log.last.index)) {
      const index = progress.next - 1
      const term = log.termAt(index)
      if (term === undefined) {
        if (this.isResponsive(to)) progress.mode = 'snapshot'
        return
      }
      const entries = log.slice(progress.next, log.last.index, MAX_APPEND_BYTES)
      send(to, { type: 'append', previous: { index, term }, entries, commit: log.commit })
      progress.onSent(index + entries.length)
    }
  }

  /** A read is safe once a majority has shown, after it began, that we still lead. No clock is involved. */
  #confirmReads(): Ready['reads'] {
    const { id: self, log } = this.#context
    if (this.#newReads.length > 0 && log.commit >= this.#firstIndex) {
      this.heartbeat(false, this.#quickestMajority())
      for (const id of this.#newReads.splice(0)) this.#reads.push({ id, round: this.#round, index: log.commit })
    }
    const isConfirmed = (round: number): boolean =>
      isMajority(this.#membership, (voter) => voter === self || (this.progress.get(voter)?.round ?? 0) >= round)
    const firstWaiting = this.#reads.findIndex(({ round }) => !isConfirmed(round))
    return this.#reads.splice(0, firstWaiting < 0 ? Infinity : firstWaiting)
  }

  /** Just enough voters to confirm a read. If one fails, the next heartbeat, which goes to all, does it. */
  #quickestMajority(): [VoterId, Progress][] {
    const { voters } = this.#membership
    return [...this.progress]
      .filter(([id]) => voters.includes(id))
      .sort(([, a], [, b]) => b.round - a.round || a.heardAs - b.heardAs)
      .slice(0, Math.floor(voters.length / 2))
  }

  #handOverIfLevel(): void {
    const { log, send } = this.#context
    const to = this.#transfer?.to
    if (to !== undefined && this.progress.get(to)?.match === log.last.index) send(to, { type: 'takeOver' })
  }

  /** A member that is removed is sent nothing more, so it never has a longer log than the voters who could replace us. */
  #track(): void {
    const { id, log } = this.#context
    const members = membersOf(this.#membership).filter((member) => member !== id)
    for (const member of this.progress.keys()) if (!members.includes(member)) this.progress.delete(member)
    for (const member of members)
      if (!this.progress.has(member)) this.progress.set(member, new Progress(log.last.index + 1))
  }
}
