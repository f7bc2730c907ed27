import { membersOf, Raft } from '@shoal/consensus'
import type { Membership, Message, Ready, SnapshotInfo, Timing, VoterId } from '@shoal/consensus'
import { deferred, within, type Deferred, type Runtime } from '@shoal/core'
import type { Detour, Whereabouts } from '../protocol.ts'
import { Applier, forgetOldRequests } from '../state/apply.ts'
import type { Logged, Outcome } from '../state/commands.ts'
import { decode, type Area } from '../store/area.ts'
import type { ReplicaStore } from '../store/replica-store.ts'

export const TICK_MS = 100
const TIMING: Timing = { heartbeatTicks: 2, electionTicks: 10 }
/** A leader with nothing to do goes quiet after the first. A replica that finds no leader gives up after the second. */
const IDLE_TICKS = 20
const LEADERLESS_TICKS = 50
/** A member that is further behind than this gets a snapshot. */
export const DEFAULT_ENTRIES_KEPT = 4096
const MAX_WAITING = 8192

export interface ReplicaContext {
  readonly runtime: Runtime
  readonly entriesKept: number
  /** It may have something to store or send. */
  readonly onDirty: (replica: Replica) => void
}

type Applied = { outcome: Outcome; index: number } | undefined

/** This node's replica of one space: Raft, the state that it drives, and the callers who wait on it. */
export class Replica {
  readonly raft: Raft
  readonly store: ReplicaStore
  /** A quiet replica is not ticked, and so costs nothing. */
  isAwake = false
  /** Members whose node says that it has no such replica. They have lost their state. */
  readonly lost = new Set<VoterId>()
  /** Jobs that keep the leader awake. */
  jobs = 0
  /** The state as the table has it now. */
  written: { readonly area: Area; readonly applied: number }
  readonly #context: ReplicaContext
  readonly #proposals = new Map<number, { term: number; result: Deferred<Applied> }>()
  readonly #reads = new Map<number, { index: number; result: Deferred<boolean> }>()
  #outcomes: (() => void)[] = []
  readonly #watchers = new Set<Deferred<void>>()
  #nextRead = 0
  #idleTicks = 0
  #ledTerm: number | undefined

  constructor(context: ReplicaContext, store: ReplicaStore) {
    const { voter: id, raft: state } = store.record
    this.#context = context
    this.store = store
    this.raft = new Raft({
      id,
      state,
      timing: TIMING,
      random: context.runtime.random,
      read: (index) => store.entry(index),
    })
    this.written = { area: store.state, applied: state.applied }
  }

  get id(): string {
    return this.store.record.id
  }

  get name(): string {
    return this.store.record.name
  }

  get isBlank(): boolean {
    return this.raft.log.last.index === 0
  }

  get where(): Whereabouts {
    const { index, membership } = this.raft.log.membershipAt()
    return { voters: membership.voters, asOf: index }
  }

  /** The committed voters, and as learners all others who may yet count: a removal that is not committed can be undone. */
  get members(): Membership {
    const { log, membership: latest } = this.raft
    const { voters, learners } = log.membershipAt(log.commit).membership
    return { voters, learners: [...new Set([...learners, ...membersOf(latest)])].filter((id) => !voters.includes(id)) }
  }

  /** Has what was done to `raft` stored, without waking it. */
  touch(): void {
    this.#context.onDirty(this)
  }

  wake(): void {
    this.#idleTicks = 0
    if (!this.isAwake) this.raft.leadership?.heartbeat(false)
    this.isAwake = true
    this.#context.onDirty(this)
  }

  /** For a caller who needs a leader. If none has been heard of lately, there is no reason to wait before standing. */
  rouse(doubt?: VoterId): void {
    const { raft } = this
    if (raft.leadership) return this.wake()
    if (raft.leader !== undefined && raft.leader !== doubt) return
    if (!this.isAwake || raft.membership.voters.length === 1) raft.campaign()
    this.wake()
  }

  /** True if it has just gone quiet. */
  tick(): boolean {
    const { raft } = this
    raft.tick()
    this.#context.onDirty(this)
    this.#idleTicks++
    if (raft.leadership) {
      if (this.#idleTicks < IDLE_TICKS || this.jobs > 0 || !raft.leadership.isSettled) return false
      raft.leadership.heartbeat(true)
    } else if (this.#idleTicks < LEADERLESS_TICKS) return false
    this.isAwake = false
    return true
  }

  receive(message: Message): void {
    const { raft } = this
    const isChallenge = message.type === 'preVote' || message.type === 'vote'
    if (isChallenge && !this.isAwake) raft.forgetLeader()
    raft.receive(message)
    if (message.type === 'heartbeat' && message.rest && message.term === raft.term) this.isAwake = false
    else if (isChallenge || (!raft.leadership && message.from === raft.leader) || message.type === 'takeOver')
      this.wake()
    else if (raft.leadership && this.#ledTerm !== raft.term) this.wake()
    this.#context.onDirty(this)
  }

  restore(from: VoterId, term: number, info: SnapshotInfo, state: Area): boolean {
    const isAdopted = this.raft.restore(from, term, info)
    if (isAdopted) this.store.adopt(state)
    this.wake()
    return isAdopted
  }

  /** Where a caller should go instead of here. */
  detour(status: Detour['status'] = this.isBlank ? 'blank' : 'elsewhere'): Detour {
    return { status, leader: this.raft.leader, where: this.where }
  }

  /** Undefined at once if it was not proposed. A result of undefined means that its fate is not known here. */
  propose(data: Uint8Array): Promise<Applied> | undefined {
    const index = this.#proposals.size < MAX_WAITING ? this.raft.leadership?.propose({ data }) : undefined
    if (index === undefined) return undefined
    const result = deferred<Applied>()
    this.#proposals.get(index)?.result.resolve(undefined)
    this.#proposals.set(index, { term: this.raft.term, result })
    this.wake()
    return result.promise
  }

  /** True once `written` has all that was committed when this was called; false if we do not lead. */
  async catchUp(): Promise<boolean> {
    if (this.raft.leadership === undefined || this.#reads.size >= MAX_WAITING) return false
    const result = deferred<boolean>()
    this.#reads.set(this.#nextRead, { index: Infinity, result })
    this.raft.leadership.read(this.#nextRead++)
    this.wake()
    return result.promise
  }

  /** Resolves when more has been applied, or the office has changed hands, or after `timeoutMs`. */
  async advance(timeoutMs: number): Promise<void> {
    // A promise of its own: one shared by all would keep every poll of an idle space in memory.
    const advanced = deferred()
    this.#watchers.add(advanced)
    await within(this.#context.runtime.clock, timeoutMs, advanced.promise)
    this.#watchers.delete(advanced)
  }

  /** Stages all that Raft asks for, the effect of what is committed too. */
  stage(): Ready {
    const { raft, store } = this
    const { entriesKept } = this.#context
    if (raft.log.applied - raft.log.base.index > entriesKept * 1.25) {
      raft.log.compact(raft.log.applied - entriesKept)
      forgetOldRequests(store.state, raft.log.applied)
    }
    const ready = raft.ready()
    store.save(ready)
    for (const { id, index } of ready.reads) {
      const read = this.#reads.get(id)
      if (read) read.index = index
    }
    if (ready.committed.length === 0) return ready

    const applier = new Applier(store.state)
    for (const { index, term, data } of ready.committed) {
      const outcome = data && applier.apply(index, decode<Logged>(data))
      const proposal = this.#proposals.get(index)
      if (proposal === undefined) continue
      this.#proposals.delete(index)
      this.#outcomes.push(() =>
        proposal.result.resolve(outcome && term === proposal.term ? { outcome, index } : undefined),
      )
    }
    applier.finish()
    return ready
  }

  /** What was staged with `area` can be read. It is committed, so its callers need not wait for our own sync. */
  onWritten({ state }: Ready, area: Area): void {
    const hasAdvanced = state.applied > this.written.applied
    this.written = { area, applied: state.applied }
    for (const tell of this.#outcomes.splice(0)) tell()
    for (const [id, { index, result }] of this.#reads) {
      if (index <= state.applied && this.#reads.delete(id)) result.resolve(true)
    }
    const ledTerm = this.raft.leadership ? this.raft.term : undefined
    if (this.#ledTerm !== undefined && ledTerm !== this.#ledTerm) this.dismissCallers()
    else if (hasAdvanced) this.#signalAdvance()
    this.#ledTerm = ledTerm
  }

  dismissCallers(): void {
    for (const { result } of this.#proposals.values()) result.resolve(undefined)
    for (const { result } of this.#reads.values()) result.resolve(false)
    this.#proposals.clear()
    this.#reads.clear()
    this.#signalAdvance()
  }

  #signalAdvance(): void {
    for (const watcher of this.#watchers) watcher.resolve()
  }
}
