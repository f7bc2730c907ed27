import { boundedMap, InvalidInputError, type Runtime } from '@shoal/core'
import {
  dismiss,
  listReplicas,
  prepare,
  read,
  refound,
  REPLICAS_PER_PAGE,
  start,
  WATCH_WAIT_MS,
  write,
} from '../protocol.ts'
import type { ReplicaInfo } from '../protocol.ts'
import { MAX_COMMAND_BYTES, type Command, type Lease, type Logged } from '../state/commands.ts'
import { keys, type Lock } from '../state/layout.ts'
import { answer, endOfFeed, headOf } from '../state/query.ts'
import { encode } from '../store/area.ts'
import { homeOf, mintId, mintVoterId } from '../voter.ts'
import type { Host } from './host.ts'
import type { Replica } from './replica.ts'

const MAX_LEASES_TIMED = 65_536
const ABSENT = { status: 'absent' } as const

type WriteRequest = ReturnType<typeof write.request.parse>
type ReadRequest = ReturnType<typeof read.request.parse>

interface DeskKeeper {
  onWrite(replica: Replica, group: string | undefined): void
  /** Whether the node has no room for more blocks to ride in its spaces. */
  isFull(): boolean
}

/** Where callers' requests come in. */
export class Desk {
  readonly #runtime: Runtime
  readonly #host: Host
  readonly #keeper: DeskKeeper
  /** When we first saw each lease as it is now. Only this depends on a clock, and only liveness depends on this. */
  readonly #leaseSeen = boundedMap<string, Lease & { atMs: number }>(MAX_LEASES_TIMED)

  constructor(runtime: Runtime, host: Host, keeper: DeskKeeper) {
    this.#runtime = runtime
    this.#host = host
    this.#keeper = keeper
    const { transport } = runtime
    transport.handle(write, (request) => this.#write(request))
    transport.handle(read, (request) => this.#read(request))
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
    transport.handle(listReplicas, (after) => {
      const ids = [...host.replicas.keys()].filter((id) => id > after).sort()
      return ids
        .slice(0, REPLICAS_PER_PAGE)
        .flatMap((id) => host.replicas.get(id) ?? [])
        .map(infoOf)
    })
    transport.handle(refound, ({ space, newId }) => this.#refound(space, newId))
  }

  async #write({
    space,
    doubt,
    id,
    since,
    command: asked,
    group,
  }: WriteRequest): Promise<ReturnType<typeof write.response.parse>> {
    const replica = this.#host.replicas.get(space)
    if (replica === undefined) return ABSENT
    replica.rouse(doubt)
    if (replica.raft.leadership === undefined) return replica.detour()
    if (this.#host.diskFault) throw this.#host.diskFault
    const hasRiders = asked.type === 'change' && asked.changes.some((edit) => 'content' in edit && edit.content)
    if (hasRiders && this.#keeper.isFull())
      return { status: 'done', index: replica.written.applied, outcome: { type: 'crowded' } }

    const command = asked.type === 'acquire' ? { ...asked, evict: this.#expiredLease(replica, asked.key) } : asked
    const data = this.#logged(id, since, command)
    if (data.length > MAX_COMMAND_BYTES * 2) throw new InvalidInputError('the transaction is too large')
    const applied = replica.propose(data)
    if (applied === undefined) return replica.detour()
    this.#keeper.onWrite(replica, group)
    const result = await applied
    if (result && 'key' in command) this.#expiredLease(replica, command.key)
    return result ? { status: 'done', ...result } : replica.detour('unsure')
  }

  async #read({ space, doubt, query }: ReadRequest): Promise<ReturnType<typeof read.response.parse>> {
    const { clock } = this.#runtime
    const replica = this.#host.replicas.get(space)
    if (replica === undefined) return ABSENT
    replica.rouse(doubt)
    if (!(await replica.catchUp())) return replica.detour()

    const { raft } = replica
    const deadlineMs = clock.now() + WATCH_WAIT_MS
    for (let asked = query; ;) {
      const { area, applied: index } = replica.written
      const found = this.#host.guard(replica, () => answer(area, asked))
      if (found === undefined) return ABSENT
      const isNews = found.versions.length > 0 || found.lost || found.closed
      // A timer may fire a hair early, and waiting for the rest would spin.
      const mayWait = deadlineMs - clock.now() >= 1 && raft.leadership && this.#host.has(replica)
      if (asked.type !== 'changes' || isNews || found.revision < endOfFeed(headOf(area), asked) || !mayWait) {
        const members = query.type === 'describe' ? { leader: raft.id, membership: replica.members } : undefined
        return { status: 'done', index, answer: found, members }
      }
      asked = { ...asked, after: found.revision }
      await replica.advance(deadlineMs - clock.now())
    }
  }

  /** The key's lease, if we have watched it go unrenewed for its whole time. */
  #expiredLease(replica: Replica, key: string): Lease | undefined {
    const lock = replica.written.area.getWritten<Lock>(keys.lock(key))
    if (lock === undefined) return undefined
    const { token, renewals, ttlMs } = lock
    const nowMs = this.#runtime.clock.now()
    const seen = this.#leaseSeen.get(`${replica.id} ${key}`)
    if (seen?.token === token && seen.renewals === renewals)
      return nowMs - seen.atMs >= ttlMs ? { token, renewals } : undefined
    this.#leaseSeen.set(`${replica.id} ${key}`, { token, renewals, atMs: nowMs })
    return undefined
  }

  async #refound(space: string, newId: string): Promise<string> {
    const { random } = this.#runtime
    await this.#host.sync()
    const old = this.#host.replicas.get(space)
    if (old === undefined || old.isBlank)
      throw new InvalidInputError('the survivor no longer has a replica of that space')
    const { group, node } = homeOf(old.raft.id)
    this.#host.release(old)
    const first = this.#logged(mintId(random), old.store.record.raft.lastIndex, { type: 'recovered' })
    const replica = this.#host.adopt(old.store.refound(newId, mintVoterId(group, node, random), first))
    await this.#host.sync()
    return replica.raft.id
  }

  #logged(id: string, since: number, command: Command): Uint8Array {
    return encode({
      id,
      since,
      command,
      timeMs: Math.max(0, Math.round(this.#runtime.clock.wallTime())),
    } satisfies Logged)
  }
}

function infoOf({ id, name, raft, where, written }: Replica): ReplicaInfo {
  const { revision, timeMs, closed, policy, policyAsOf } = headOf(written.area)
  return { id, name, voter: raft.id, where, last: raft.log.last, revision, timeMs, closed, policy, policyAsOf }
}
