import { invariant, randomInt, type Random } from '@shoal/core'
import { Leadership } from './leadership.ts'
import { Log } from './log.ts'
import { Recovery, type Bound } from './recovery.ts'
import { covers, isMajority, membersOf } from './types.ts'
import type {
  Body,
  Doubt,
  DurableState,
  HardState,
  LogReport,
  Membership,
  Message,
  Ready,
  SnapshotInfo,
  Timing,
  VoterId,
} from './types.ts'

const MAX_APPLY_BYTES = 1024 * 1024
const MAX_PUT_OFF = 64
/** A replica that cannot apply entries takes only so many more. That is enough to seat a leader, who sends a snapshot. */
const MAX_STALLED_ENTRIES = 256
/** A driver whose disk is stuck takes nothing. Messages beyond this are dropped, as a network might drop them. */
const MAX_OUTBOX = 4096

export interface RaftOptions {
  readonly id: VoterId
  readonly state: DurableState
  readonly timing: Timing
  readonly random: Random
}

/**
 * One replica of a Raft group. It does no I/O and reads no clock: ticks, messages and proposals go in, and `ready`
 * says what to store, apply and send. Ticks decide only when to try something, never whether it is safe.
 */
export class Raft {
  readonly id: VoterId
  readonly log: Log
  /**
   * The driver sets this if the applied state is damaged. The log is sound, so the replica still votes, and leads
   * for as long as it takes to pass its entries on.
   */
  needsSnapshot = false
  readonly #timing: Timing
  readonly #random: Random
  #term: number
  #votedFor: VoterId | null
  #leader: VoterId | undefined
  #leadership: Leadership | undefined
  #campaign: { readonly type: 'preVote' | 'vote'; readonly votes: Set<VoterId> } | undefined
  #quietTicks = 0
  #timeoutTicks = 0
  #outbox: Message[] = []
  #hasPromised = false
  #isToldToRest = false
  #syncedTerm: number
  #restored: SnapshotInfo | undefined
  #isStalled = false
  #doubt: Doubt | undefined
  /** While in doubt, first the one and then the other. */
  #recovery: Recovery | undefined
  #bound: Bound | undefined

  constructor({ id, state, timing, random }: RaftOptions) {
    this.id = id
    this.log = new Log(state)
    this.#timing = timing
    this.#random = random
    this.#term = this.#syncedTerm = state.term
    this.#votedFor = state.votedFor
    this.#restartTimer()
    if (state.doubt) this.beginDoubt(state.doubt)
  }

  get hardState(): HardState {
    return { term: this.#term, votedFor: this.#votedFor, commit: this.log.commit, doubt: this.#doubt }
  }

  /** There until the log has all that we could have promised. */
  get doubt(): Doubt | undefined {
    return this.#doubt
  }

  /** Every member has answered, and too many are damaged for the doubt to be ended safely. */
  get isLost(): boolean {
    return this.#recovery?.outcome === 'lost'
  }

  /** Nothing more is applied until a snapshot has come. */
  get isStalled(): boolean {
    return this.#isStalled
  }

  get term(): number {
    return this.#term
  }

  /** Who leads this term, as far as we know. */
  get leader(): VoterId | undefined {
    return this.#leader
  }

  /** There while we lead. */
  get leadership(): Leadership | undefined {
    return this.#leadership
  }

  get membership(): Membership {
    return this.log.membershipAt().membership
  }

  /** Makes a blank replica one of a new group's first voters. All of them must be given the same list. */
  found(voters: readonly VoterId[]): void {
    if (this.log.last.index > 0 || !voters.includes(this.id)) return
    this.#restore({ index: 1, term: 1, members: { index: 1, membership: { voters, learners: [] } } })
    this.#term = Math.max(this.#term, 1)
    this.#reviewRecovery()
  }

  /** Takes no part until the others have said what we could have promised. No message from before may be delivered later. */
  beginDoubt(doubt: Doubt): void {
    this.#follow(this.#term, undefined)
    this.#doubt = this.#doubt === 'damaged' ? this.#doubt : doubt
    this.#recovery = new Recovery(randomInt(this.#random, 2 ** 32), this.#doubt)
    this.#bound = undefined
    this.#outbox = []
    this.#reviewRecovery()
  }

  /** Says that the entries from `index` on were not applied after all, and cannot be. */
  stall(index: number): void {
    this.log.applied = index - 1
    this.needsSnapshot = this.#isStalled = true
  }

  /** Says that a message found no such member. One that has lost all of its state will never answer. */
  onAbsent(member: VoterId): void {
    const members = { voters: [], learners: [] }
    const last = { index: 0, term: 0 }
    this.#recovery?.hear(member, { term: 0, last, members, commit: 0, isVoter: false, doubt: 'damaged' })
    this.#reviewRecovery()
  }

  tick(): void {
    if (this.#leadership) {
      if (!this.#leadership.tick()) this.#follow(this.#term, undefined)
      else if (this.needsSnapshot) this.#leadership.resign()
    } else if (this.#recovery) {
      if (this.#quietTicks++ % (this.#timing.electionTicks >> 1) === 0) this.#askLogs(this.#recovery.members)
    } else if (++this.#quietTicks >= this.#timeoutTicks) this.campaign()
  }

  /** Asks whether we could win, and stands only if so: a replica that was cut off must not unseat a sound leader. */
  campaign(): void {
    if (!this.#leadership) this.#stand('preVote', false)
  }

  /** Stops shielding the leader from challengers, for when its silence has gone unmeasured. */
  forgetLeader(): void {
    if (!this.#leadership) this.#leader = undefined
  }

  /** Adds or removes one learner or voter, or promotes one. False if that cannot be done now. */
  changeMembership(membership: Membership): boolean {
    const [before, after] = [this.membership.voters, membership.voters]
    const changed = [...before.filter((id) => !after.includes(id)), ...after.filter((id) => !before.includes(id))]
    invariant(changed.length <= 1, 'voters change one at a time')
    invariant(new Set(membersOf(membership)).size === membersOf(membership).length, 'a member is listed once')
    if (!this.#leadership?.mayChangeMembership) return false
    invariant(after.includes(this.id), 'a leader hands over before it is removed')
    return this.#leadership.propose({ membership }) !== undefined
  }

  receive(message: Message): void {
    if (message.type === 'askLog' || message.type === 'logReport' || this.#recovery) return this.#recover(message)
    if (message.term < this.#term) return this.#answerStale(message)
    if (message.term > this.#term && !this.#adoptTerm(message)) return
    const { from } = message
    switch (message.type) {
      case 'preVote':
      case 'vote':
        return this.#consider(message)
      case 'preVoted':
      case 'voted':
        return this.#count(message)
      case 'append':
        this.#follow(this.#term, from)
        return this.#append(message)
      case 'heartbeat':
        this.#follow(this.#term, from)
        // The leader goes by what we have acknowledged, which a log in doubt may have lost.
        if (!this.#doubt) this.log.commit = Math.max(this.log.commit, message.commit)
        this.#isToldToRest = message.rest
        return this.#send(from, { type: 'heard', round: message.round, needsSnapshot: this.needsSnapshot })
      case 'takeOver':
        return this.#stand('vote', true)
      default:
        return this.#leadership?.receive(from, message)
    }
  }

  /** Offers a snapshot whose last piece has come. If true, its content must replace the state with the next `ready`. */
  restore(from: VoterId, term: number, snapshot: SnapshotInfo): boolean {
    if (term < this.#term || this.#recovery) return false
    this.#follow(term, from)
    const isOurs = this.log.termAt(snapshot.index) === snapshot.term
    const isAdopted = isOurs ? this.needsSnapshot : snapshot.index > this.log.commit
    if (isAdopted) this.#restore(snapshot)
    else this.log.commit = Math.max(this.log.commit, snapshot.index)
    this.#send(from, { type: 'appended', index: this.log.commit })
    return isAdopted
  }

  /** Takes the work that has piled up. Its write must be followed by `persisted`. */
  ready(): Ready {
    const { log } = this
    if (this.#bound) this.#reviewRecovery()
    const { reads = [], snapshotsFor = [] } = this.#leadership?.flush({ canShip: !this.needsSnapshot }) ?? {}
    const { previous, entries } = log.takeUnsaved()
    const committed = this.#isStalled || this.#mayPutOffApplying(entries) ? [] : log.takeCommitted(MAX_APPLY_BYTES)
    const mustSync = this.#hasPromised || entries.length > 0
    // A leader promises nothing by sending entries, so long as its term is on disk.
    const mayGoNow = ({ type, term }: Message): boolean =>
      (type === 'append' || type === 'heartbeat') && term <= this.#syncedTerm
    const [messages, restored] = [this.#outbox, this.#restored]
    this.#restored = undefined
    this.#outbox = []
    this.#hasPromised = false
    return {
      state: this.hardState,
      restored,
      previous,
      entries,
      committed,
      mustSync,
      sendNow: messages.filter(mayGoNow),
      sendAfterSync: messages.filter((message) => !mayGoNow(message)),
      reads,
      snapshotsFor,
    }
  }

  /** Says that a `ready` is stored, and synced if it had to be. True if there may be more to do at once. */
  persisted({ state, entries }: Ready): boolean {
    this.#syncedTerm = Math.max(this.#syncedTerm, state.term)
    this.log.onPersisted(entries.at(-1))
    if (this.#mayPutOffApplying(entries)) return false
    const mayApply = !this.#isStalled && this.log.applied < this.log.commit
    return mayApply || (this.#leadership !== undefined && entries.length > 0)
  }

  /** The leader waits for a follower to store entries, and nobody waits for it to apply them. The next tick does that. */
  #mayPutOffApplying(toStore: Ready['entries']): boolean {
    const isTickDue = this.#leadership === undefined && !this.#isToldToRest
    return isTickDue && toStore.length > 0 && this.log.commit - this.log.applied < MAX_PUT_OFF
  }

  #restore(snapshot: SnapshotInfo): void {
    this.log.restore(snapshot)
    this.#restored = snapshot
    this.#hasPromised = true
    this.needsSnapshot = this.#isStalled = false
  }

  get #report(): LogReport {
    const { last, members, commit } = this.log
    const isVoter = this.membership.voters.includes(this.id)
    return { term: this.#term, last, members, commit, isVoter, doubt: this.#doubt }
  }

  #recover(message: Message): void {
    const recovery = this.#recovery
    if (message.type === 'askLog') {
      this.#leadership?.receive(message.from, message)
      this.#send(message.from, { type: 'logReport', nonce: message.nonce, ...this.#report })
    } else if (message.type === 'logReport') {
      if (message.nonce === recovery?.nonce) recovery.hear(message.from, message)
      return this.#reviewRecovery()
    }
    // Our log may be from before the sender joined.
    if (recovery?.members.includes(message.from) === false && message.type !== 'askLog') this.#askLogs([message.from])
  }

  #askLogs(members: readonly VoterId[]): void {
    const nonce = this.#recovery?.nonce ?? 0
    for (const member of members) if (member !== this.id) this.#send(member, { type: 'askLog', nonce })
  }

  #reviewRecovery(): void {
    this.#recovery?.hear(this.id, this.#report)
    const outcome = this.#recovery?.outcome
    if (typeof outcome === 'object') {
      this.#recovery = undefined
      this.#bound = outcome
      this.#follow(outcome.term, undefined)
      // We may have voted in this term, for anyone.
      this.#votedFor = this.id
      this.#hasPromised = true
    }
    if (this.#bound && covers(this.log.last, this.#bound.last)) {
      this.#doubt = this.#bound = undefined
      this.#hasPromised = true
    }
  }

  /** False if the message is to be ignored. */
  #adoptTerm(message: Message): boolean {
    const isChallenge = (message.type === 'preVote' || message.type === 'vote') && !message.isTransfer
    if (isChallenge && this.#leader !== undefined && this.#quietTicks < this.#timing.electionTicks) return false
    // A pre-vote, and a yes to one, speak of a term that has not begun.
    if (message.type !== 'preVote' && !(message.type === 'preVoted' && message.granted))
      this.#follow(message.term, undefined)
    return true
  }

  /** The answer carries our term, which is all that the sender needs to hear. */
  #answerStale({ type, from }: Message): void {
    if (type === 'append' || type === 'heartbeat') this.#send(from, { type: 'heard', round: 0, needsSnapshot: false })
    if (type === 'preVote') this.#send(from, { type: 'preVoted', granted: false })
  }

  #consider({ type, from, term, last }: Message & { type: 'preVote' | 'vote' }): void {
    const isFree = type === 'preVote' ? term > this.#term : (this.#votedFor ?? from) === from
    const granted = isFree && covers(last, this.log.last) && covers(last, this.#bound?.last ?? last)
    if (granted && type === 'vote') {
      this.#votedFor = from
      this.#hasPromised = true
      this.#restartTimer()
    }
    this.#send(from, { type: type === 'vote' ? 'voted' : 'preVoted', granted }, granted ? term : this.#term)
  }

  #stand(type: 'preVote' | 'vote', isTransfer: boolean): void {
    if (this.#doubt) return this.#recovery ? undefined : this.#follow(this.#term, undefined)
    this.#follow(type === 'vote' && this.membership.voters.includes(this.id) ? this.#term + 1 : this.#term, undefined)
    if (!this.membership.voters.includes(this.id)) return
    if (type === 'vote') this.#votedFor = this.id
    this.#campaign = { type, votes: new Set() }
    const term = type === 'vote' ? this.#term : this.#term + 1
    for (const voter of this.membership.voters) {
      if (voter !== this.id) this.#send(voter, { type, last: this.log.last, isTransfer }, term)
    }
    this.#count({ type: type === 'vote' ? 'voted' : 'preVoted', from: this.id, to: this.id, term, granted: true })
  }

  #count({ type, from, term, granted }: Message & { type: 'preVoted' | 'voted' }): void {
    const campaign = this.#campaign
    const isOurs =
      type === 'voted' ? campaign?.type === 'vote' : campaign?.type === 'preVote' && term === this.#term + 1
    if (!campaign || !isOurs || !granted) return
    campaign.votes.add(from)
    if (!isMajority(this.membership, (voter) => campaign.votes.has(voter))) return
    if (campaign.type === 'preVote') return this.#stand('vote', false)
    this.#follow(term, this.id)
    const send = (to: VoterId, body: Body): void => this.#send(to, body)
    this.#leadership = new Leadership({ id: this.id, term, log: this.log, timing: this.#timing, send })
  }

  #append({ from, previous, entries, commit }: Message & { type: 'append' }): void {
    const { log } = this
    if (this.#isStalled && log.last.index - log.applied >= MAX_STALLED_ENTRIES) return
    // What is committed here is the same everywhere, also where it is compacted away.
    if (previous.index > log.commit && log.termAt(previous.index) !== previous.term) {
      const hint = previous.index > log.last.index ? log.last.index : log.commit
      return this.#send(from, { type: 'mismatch', index: previous.index, hint })
    }
    log.merge(entries)
    const index = Math.max(log.commit, previous.index + entries.length)
    log.commit = Math.max(log.commit, Math.min(commit, index))
    this.#send(from, { type: 'appended', index })
  }

  #follow(term: number, leader: VoterId | undefined): void {
    if (term > this.#term) {
      this.#term = term
      this.#votedFor = null
      this.#hasPromised = true
    }
    this.#leader = leader
    this.#leadership = this.#campaign = undefined
    this.#restartTimer()
  }

  #restartTimer(): void {
    const { electionTicks } = this.#timing
    this.#quietTicks = 0
    this.#timeoutTicks = electionTicks + randomInt(this.#random, electionTicks)
  }

  #send(to: VoterId, body: Body, term = this.#term): void {
    if (this.#outbox.length < MAX_OUTBOX) this.#outbox.push({ from: this.id, to, term, ...body })
  }
}
