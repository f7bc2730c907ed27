import { membersOf, Raft } from '@shoal/consensus'
import type { Entry, Message, Ready, SnapshotInfo, Timing, VoterId } from '@shoal/consensus'
import { CorruptError, deferred, within, type Deferred, type Runtime } from '@shoal/core'
import type { Detour, Whereabouts } from '../protocol.ts'
import { Applier, forgetOldRequests } from '../state/apply.ts'
import type { Logged, Outcome } from '../state/commands.ts'
import type { Area } from '../store/area.ts'
import { decode } from '../store/codec.ts'
import type { ReplicaRecord, ReplicaState, StoredReplica } from '../store/records.ts'
import type { SpaceStore } from '../store/space-store.ts'

export const TICK_MS = 100
const TIMING: Timing = { heartbeatTicks: 2, electionTicks: 10 }
/** A leader with nothing to do goes quiet after the first. A replica that finds no leader gives up after the second. */
const IDLE_TICKS = 20
const LEADERLESS_TICKS = 50
/** A member that is further behind than this gets a snapshot. */
export const DEFAULT_ENTRIES_KEPT = 4096
const MAX_WAITING = 8192
const DIGESTS_KEPT = 16
/** An entry with this data changes nothing. Each replica notes its digest there. */
export const DIGEST_MARK: Uint8Array = new Uint8Array()

export interface ReplicaContext {
  readonly runtime: Runtime
  readonly store: SpaceStore
  readonly entriesKept: number
  /** It may have something to store or send. */
  readonly onDirty: (replica: Replica) => void
}

type Applied = { outcome: Outcome; index: number } | undefined

/** This node's replica of one space: Raft, the state that it drives, and the callers who wait on it. */
export class Replica {
  readonly id: string
  readonly name: string
  readonly raft: Raft
  /** The rows of the space, with the entries up to `applied` applied. A snapshot replaces it. */
  area: Area
  /** A quiet replica is not ticked, and so costs nothing. */
  isAwake = false
  /** Members whose node says that it has no such replica. They have lost their state. */
  readonly lost = new Set<VoterId>()
  /** Jobs that keep the leader awake. */
  jobs = 0
  /** At its last comparison as leader, digests differed and none had a majority. */
  isDisputed = false
  /** The area's digest at the latest marks, by their index. */
  readonly digests = new Map<number, number>()
  readonly #context: ReplicaContext
  readonly #proposals = new Map<number, { term: number; result: Deferred<Applied> }>()
  readonly #reads = new Map<number, { index: number; result: Deferred<boolean> }>()
  readonly #watchers = new Set<Deferred<void>>()
  #orphans: readonly Entry[]
  #loggedState: ReplicaState
  #badRows: string | undefined
  #diverged: string | undefined
  #requestsForgottenTo = 0
  #nextRead = 0
  #idleTicks = 0
  #ledTerm: number | undefined

  constructor(context: ReplicaContext, stored: StoredReplica) {
    const { voter, state, snapshot, entries } = stored
    this.#context = context
    this.id = stored.id
    this.name = stored.name
    this.raft = new Raft({
      id: voter,
      state: { ...state, snapshot, entries },
      timing: TIMING,
      random: context.runtime.random,
    })
    this.area = context.store.area(stored.area, stored.digest)
    this.#orphans = stored.orphans
    this.#loggedState = state
    if (state.diverged) this.markDiverged(state.diverged)
  }

  get applied(): number {
    return this.raft.log.applied
  }

  get isBlank(): boolean {
    return this.raft.log.last.index === 0
  }

  get where(): Whereabouts {
    const { index, membership } = this.raft.log.membershipAt()
    return { voters: membership.voters, asOf: index }
  }

  /** What is wrong with it, until it is mended. A log that is merely torn is not damaged. */
  get damage(): string | undefined {
    const { doubt, isLost } = this.raft
    return doubt === 'damaged' || isLost ? 'writes may be missing from its log' : (this.#diverged ?? this.#badRows)
  }

  get isDiverged(): boolean {
    return this.#diverged !== undefined
  }

  /** It is damaged, and no other replica can mend it or take its place. */
  get needsRecovery(): boolean {
    const { id, leadership, isLost, needsSnapshot, membership } = this.raft
    const isOnlyVoter = membership.voters.length === 1 && membership.voters[0] === id
    return isLost || (needsSnapshot && (isOnlyVoter || leadership?.successors.length === 0))
  }

  /** All that a checkpoint saves of it. */
  get stored(): StoredReplica {
    const { log, doubt } = this.raft
    return { ...this.#record, entries: log.slice(log.applied + 1, log.last.index), orphans: doubt ? this.#orphans : [] }
  }

  /** Some rows cannot be read. The others can be trusted, so it goes on with those until a snapshot comes. */
  markDamaged(reason: string): void {
    this.#badRows ??= reason
    this.raft.needsSnapshot = true
    this.wake()
  }

  /** Its rows can be read, and are wrong. */
  markDiverged(reason: string): void {
    this.#diverged = reason
    this.raft.stall(this.applied + 1)
    this.dismissCallers()
    this.wake()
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
    raft.receive(message.type === 'append' ? { ...message, entries: message.entries.map(withUnsharedData) } : message)
    if (message.type === 'heartbeat' && message.rest && message.term === raft.term) this.isAwake = false
    else if (isChallenge || (!raft.leadership && message.from === raft.leader) || message.type === 'takeOver')
      this.wake()
    else if (message.type === 'askLog' || (raft.leadership && this.#ledTerm !== raft.term)) this.wake()
    this.#context.onDirty(this)
  }

  /** `area` has the snapshot's rows, and they are in the log. */
  restore(from: VoterId, term: number, info: SnapshotInfo, { number, digest }: Area): boolean {
    const { store } = this.#context
    const isAdopted = this.raft.restore(from, term, info)
    if (isAdopted) {
      store.discard(this.area.number)
      this.area = store.area(number, digest)
      this.#badRows = this.#diverged = undefined
      this.#requestsForgottenTo = 0
      this.digests.clear()
    }
    this.wake()
    return isAdopted
  }

  /** Where a caller should go instead of here. */
  detour(status: Detour['status'] = this.isBlank ? 'blank' : 'elsewhere'): Detour {
    return { status, leader: this.raft.leader, where: this.where }
  }

  /** Undefined at once if it was not proposed. A result of undefined means that its fate is not known here. */
  propose(data: Uint8Array): Promise<Applied> | undefined {
    const index =
      this.#proposals.size < MAX_WAITING ? this.raft.leadership?.propose({ data: unshared(data) }) : undefined
    if (index === undefined) return undefined
    const result = deferred<Applied>()
    this.#proposals.get(index)?.result.resolve(undefined)
    this.#proposals.set(index, { term: this.raft.term, result })
    this.wake()
    return result.promise
  }

  /** True once `area` has all that was committed when this was called; false if we do not lead, or cannot apply it. */
  async catchUp(): Promise<boolean> {
    const { leadership, isStalled } = this.raft
    if (leadership === undefined || isStalled || this.#reads.size >= MAX_WAITING) return false
    const result = deferred<boolean>()
    this.#reads.set(this.#nextRead, { index: Infinity, result })
    leadership.read(this.#nextRead++)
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

  /** Logs what Raft asks for, and applies what is committed. Callers need not wait for our own sync to hear of that. */
  stage(): Ready {
    const { raft } = this
    const ready = raft.ready()
    this.#log(ready)
    if (ready.committed.length > 0) this.#apply(ready.committed)

    for (const { id, index } of ready.reads) {
      const read = this.#reads.get(id)
      if (read) read.index = index
    }
    for (const [id, { index, result }] of this.#reads)
      if (index <= this.applied && this.#reads.delete(id)) result.resolve(true)
    const ledTerm = raft.leadership ? raft.term : undefined
    if (this.#ledTerm !== undefined && ledTerm !== this.#ledTerm) this.dismissCallers()
    else if (ready.restored || ready.committed.length > 0) this.#signalAdvance()
    this.#ledTerm = ledTerm
    return ready
  }

  dismissCallers(): void {
    for (const { result } of this.#proposals.values()) result.resolve(undefined)
    for (const { result } of this.#reads.values()) result.resolve(false)
    this.#proposals.clear()
    this.#reads.clear()
    this.#signalAdvance()
  }

  get #state(): ReplicaState {
    return { diverged: this.#diverged, ...this.raft.hardState }
  }

  get #record(): ReplicaRecord {
    const { id, name, raft, area } = this
    return {
      id,
      name,
      voter: raft.id,
      area: area.number,
      digest: area.digest,
      snapshot: raft.log.snapshot,
      state: this.#state,
    }
  }

  #log({ restored, previous, entries }: Ready): void {
    const { store } = this.#context
    const [state, logged] = [this.#state, this.#loggedState]
    if (restored) store.log({ type: 'replica', record: { ...this.#record, snapshot: restored } })
    const isSame = (Object.keys(state) as (keyof ReplicaState)[]).every((field) => state[field] === logged[field])
    if (entries.length > 0 || !isSame) store.log({ type: 'append', id: this.id, state, previous, entries })
    if (logged.doubt === 'damaged' && state.doubt === undefined) {
      this.#orphans = []
      store.isCheckpointWanted = true
    }
    this.#loggedState = state
  }

  /** All of the entries take effect, or, if they meet a bad page, none. */
  #apply(entries: readonly Entry[]): void {
    const { area, raft } = this
    const outcomes: (Outcome | undefined)[] = []
    try {
      area.atomically(() => {
        const applier = new Applier(area)
        for (const { index, data } of entries) {
          if (data?.length === 0) this.#noteDigest(index, applier)
          outcomes.push(data?.length ? applier.apply(index, decode<Logged>(data)) : data && { type: 'done' })
        }
        applier.finish()
        this.#requestsForgottenTo = forgetOldRequests(area, this.#requestsForgottenTo, this.applied)
      })
    } catch (error) {
      if (!(error instanceof CorruptError)) throw error
      raft.stall(entries[0]?.index ?? this.applied + 1)
      this.markDamaged(error.message)
      return this.dismissCallers()
    }
    // Entries are kept for members that lag, and a newcomer gets a snapshot.
    const entriesKept = membersOf(raft.membership).length > 1 ? this.#context.entriesKept : 0
    if (this.applied - raft.log.base.index > entriesKept * 1.25) raft.log.compact(this.applied - entriesKept)
    for (const [at, { index, term }] of entries.entries()) {
      const [proposal, outcome] = [this.#proposals.get(index), outcomes[at]]
      this.#proposals.delete(index)
      proposal?.result.resolve(outcome && term === proposal.term ? { outcome, index } : undefined)
    }
  }

  #noteDigest(index: number, applier: Applier): void {
    applier.finish()
    this.digests.set(index, this.area.digest)
    const [oldest = 0] = this.digests.keys()
    if (this.digests.size > DIGESTS_KEPT) this.digests.delete(oldest)
  }

  #signalAdvance(): void {
    for (const watcher of this.#watchers) watcher.resolve()
  }
}

/** Entries are kept for long. A slice would keep all of an encoder's buffer, a frame or Node's pool alive with it. */
function unshared(data: Uint8Array): Uint8Array {
  return Buffer.from(new Uint8Array(data).buffer)
}

function withUnsharedData(entry: Entry): Entry {
  return entry.data ? { ...entry, data: unshared(entry.data) } : entry
}
