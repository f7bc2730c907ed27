import { boundedMap, CorruptError, FULL_WARRANT, InvalidInputError, within, type Runtime } from '@shoal/core'
import { membersOf, type Leadership } from '@shoal/consensus'
import { dismiss, prepare, read, start, WATCH_WAIT_MS, write, type Detour } from '../protocol.ts'
import { MAX_COMMAND_BYTES, type Answer, type Command, type Lease, type Logged, type Query } from '../state/commands.ts'
import { keys, type Lock } from '../state/layout.ts'
import { answer, endOfFeed, headOf } from '../state/query.ts'
import { FIRST_KEY } from '../store/area.ts'
import { encode } from '../store/codec.ts'
import { hasInlineValues } from '../store/inline-values.ts'
import { homeOf } from '../voter.ts'
import { agreedTime } from './agreed-time.ts'
import type { Digests } from './digests.ts'
import { findingOn } from './findings.ts'
import type { Host } from './host.ts'
import type { Replica } from './replica.ts'

const MAX_LEASES_TIMED = 65_536
/** A caller who asks for roots is told to ask again if they are not confirmed by then. */
const CONFIRM_WAIT_MS = 1000
const ABSENT = { status: 'absent' } as const

type WriteRequest = ReturnType<typeof write.request.parse>
type Written = ReturnType<typeof write.response.parse>
type Read = ReturnType<typeof read.response.parse>

interface DeskKeeper {
  onWrite(replica: Replica, group: string | undefined): void
  /** The latest epoch of collection that the node knows. */
  epoch(): number
}

/** Where callers' requests come in. */
export class Desk {
  readonly #runtime: Runtime
  readonly #host: Host
  readonly #digests: Digests
  readonly #keeper: DeskKeeper
  /** For each leader, the round of collection for which its roots are being confirmed, or have been. */
  readonly #confirmations = new WeakMap<Leadership, { epoch: number; done: Promise<true> }>()
  /** When we first saw each lease as it is now. Only this depends on a clock, and only liveness depends on this. */
  readonly #leaseSeen = boundedMap<string, Lease & { atMs: number }>(MAX_LEASES_TIMED)

  constructor(runtime: Runtime, host: Host, digests: Digests, keeper: DeskKeeper) {
    this.#runtime = runtime
    this.#host = host
    this.#digests = digests
    this.#keeper = keeper
    const { transport } = runtime
    transport.handle(write, (request) => this.#serve(request, (replica) => this.#write(replica, request)))
    transport.handle(read, (request) => this.#serve(request, (replica) => this.#read(replica, request.query)))
    transport.handle(prepare, async (space) => (await host.prepare(space)).raft.id)
    transport.handle(start, async ({ space, firstVoters }) => {
      const replica = host.replicas.get(space)
      replica?.raft.found(firstVoters)
      replica?.touch()
      await host.sync()
      return null
    })
    transport.handle(dismiss, ({ space, voter, asOf }) => {
      const replica = host.replicas.get(space)
      // One whose log goes further has been taken back since.
      if (replica?.raft.id === voter && replica.where.asOf < asOf) host.destroy(replica)
      return null
    })
  }

  /** A damaged replica sends the caller on while there is hope of a sound one, and otherwise says what is wrong. */
  async #serve<Reply>(
    { space, doubt }: Pick<WriteRequest, 'space' | 'doubt'>,
    serve: (replica: Replica) => Promise<Reply | Detour>,
  ): Promise<Reply | Detour> {
    const replica = this.#host.replicas.get(space)
    if (replica === undefined) return ABSENT
    replica.rouse(doubt)
    try {
      if (!replica.raft.isLost && !replica.raft.isStalled) return await serve(replica)
    } catch (error) {
      if (!(error instanceof CorruptError)) throw error
      replica.markDamaged(error.message)
    }
    return this.#turnAway(replica)
  }

  #turnAway(replica: Replica): Detour {
    if (replica.needsRecovery) throw new CorruptError(`the ${findingOn(replica)}`)
    return replica.detour()
  }

  async #write(replica: Replica, { id, since, command: asked, group }: WriteRequest): Promise<Written> {
    if (replica.raft.leadership === undefined) return replica.detour()
    // An entry that met a bad page could not be applied, and would then stop the reads too.
    if (replica.damage) return this.#turnAway(replica)
    if (this.#host.diskFault) throw this.#host.diskFault
    if (hasInlineValues(asked) && !this.#membersHaveRoom(replica))
      return { status: 'done', index: replica.applied, outcome: { type: 'crowded' } }

    const command = asked.type === 'acquire' ? { ...asked, evict: this.#expiredLease(replica, asked.key) } : asked
    const data = encode(this.#stamped(replica, id, since, command))
    if (data.length > MAX_COMMAND_BYTES * 2) throw new InvalidInputError('the transaction is too large')
    const applied = replica.propose(data)
    if (applied === undefined) return replica.detour()
    this.#keeper.onWrite(replica, group)
    const result = await applied
    if (result && 'key' in command) this.#expiredLease(replica, command.key)
    return result ? { status: 'done', ...result } : replica.detour('unsure')
  }

  /** A member cannot refuse an inline value, whereas an ordinary block passes over a node that is full. */
  #membersHaveRoom({ raft }: Replica): boolean {
    return !membersOf(raft.membership).some((member) => this.#host.greetings.isFull(homeOf(member).node))
  }

  async #read(replica: Replica, query: Query): Promise<Read> {
    const { clock } = this.#runtime
    const { raft } = replica
    if (!(await replica.catchUp())) return replica.detour()
    if (query.type === 'roots') return this.#readRoots(replica, query)

    const deadlineMs = clock.now() + WATCH_WAIT_MS
    for (let asked = query; ;) {
      if (!this.#host.has(replica) || raft.isStalled) return replica.detour()
      const { area, applied: index } = replica
      const found = answer(area, asked)
      const isNews = found.versions.length > 0 || found.lost || found.closed
      // A timer may fire a hair early, and waiting for the rest would spin.
      const mayWait = deadlineMs - clock.now() >= 1 && raft.leadership
      if (asked.type !== 'changes' || isNews || found.revision < endOfFeed(headOf(area), asked) || !mayWait) {
        const members = query.type === 'describe' ? { leader: raft.id, membership: raft.log.members } : undefined
        return { status: 'done', index, answer: found, members }
      }
      asked = { ...asked, after: found.revision }
      await replica.advance(deadlineMs - clock.now())
    }
  }

  /** What is not among the roots is removed for good, so they never rest on one replica's word. */
  async #readRoots(replica: Replica, query: Query & { type: 'roots' }): Promise<Read> {
    const { leadership } = replica.raft
    const isConfirmed =
      leadership &&
      !replica.damage &&
      (await within(this.#runtime.clock, CONFIRM_WAIT_MS, this.#confirm(replica, leadership)))
    if (replica.damage) return this.#turnAway(replica)
    if (leadership === undefined || replica.raft.leadership !== leadership || !this.#host.has(replica))
      return replica.detour()
    const found: Answer = isConfirmed
      ? answer(replica.area, query)
      : { ...answer(replica.area, { type: 'describe' }), resume: query.from ?? FIRST_KEY }
    return { status: 'done', index: replica.applied, answer: found }
  }

  #confirm(replica: Replica, leadership: Leadership): Promise<true> {
    const { epoch } = headOf(replica.area).fence
    const known = this.#confirmations.get(leadership)
    if (known?.epoch === epoch) return known.done
    const confirm = async (): Promise<true> => {
      await this.#digests.checkRows(replica)
      if (!replica.damage) await this.#digests.compare(replica, { awaitsAll: false })
      return true
    }
    const done = confirm()
    this.#confirmations.set(leadership, { epoch, done })
    done.catch(() => this.#confirmations.delete(leadership))
    return done
  }

  /** The key's lease, if we have watched it go unrenewed for its whole time. */
  #expiredLease(replica: Replica, key: string): Lease | undefined {
    const lock = replica.area.get<Lock>(keys.lock(key))
    if (lock === undefined) return undefined
    const { token, renewals, ttlMs } = lock
    const nowMs = this.#runtime.clock.now()
    const seen = this.#leaseSeen.get(`${replica.id} ${key}`)
    if (seen?.token === token && seen.renewals === renewals)
      return nowMs - seen.atMs >= ttlMs ? { token, renewals } : undefined
    this.#leaseSeen.set(`${replica.id} ${key}`, { token, renewals, atMs: nowMs })
    return undefined
  }

  #stamped({ area, raft }: Replica, id: string, since: number, command: Command): Logged {
    const head = headOf(area)
    const others = raft.membership.voters.filter((voter) => voter !== raft.id)
    const othersMs = others.flatMap((voter) => this.#host.greetings.wallTimeOn(homeOf(voter).node) ?? [])
    const time = agreedTime(this.#runtime.clock.wallTime(), othersMs, head.timeMs)
    if (command.type !== 'change' || !hasInlineValues(command)) return { id, since, command, ...time }
    // The voters write the values in this epoch, so they must clear any fence that is ahead of them in the log.
    const epoch = Math.max(this.#keeper.epoch(), head.fence.epoch)
    const { writtenIn, seenIn } = command.provenance ?? FULL_WARRANT
    const provenance = { writtenIn: Math.min(writtenIn, epoch), seenIn }
    return { id, since, command: { ...command, provenance }, epoch, ...time }
  }
}
