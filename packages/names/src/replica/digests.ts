/** Checksums prove that rows are as they were written. Digests prove that they are the rows that the log should give. */
import { isMajority, type VoterId } from '@shoal/consensus'
import {
  answerOf,
  CorruptError,
  deferred,
  inBackground,
  ShoalError,
  sleep,
  sum,
  UnreachableError,
  type Runtime,
} from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { describeSpace } from '../name.ts'
import { compareDigest } from '../protocol.ts'
import { justPast } from '../state/layout.ts'
import { digestOf, FIRST_KEY, PAST_ALL_KEYS, ROWS_PER_SLICE, type RowChange } from '../store/area.ts'
import { nodeOf } from '../voter.ts'
import type { Host } from './host.ts'
import { DIGEST_MARK, type Replica } from './replica.ts'

/** How long a member gets to apply the log as far as the mark. */
const APPLY_WAIT_MS = 1500

type Request = ReturnType<typeof compareDigest.request.parse>

export class Digests {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #host: Host

  constructor(runtime: Runtime, overlay: Overlay, host: Host) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#host = host
    runtime.transport.handle(compareDigest, (request) => this.#answer(request))
  }

  /** Reads all of a replica's rows, while they go on changing, and marks it if they do not add up to its digest. */
  async checkRows(replica: Replica): Promise<void> {
    const { area } = replica
    let [from, digest] = [FIRST_KEY, 0]
    const onChange = ({ key }: RowChange, digestChange: number): void => {
      if (Buffer.compare(key, from) < 0) digest = (digest + digestChange) >>> 0
    }
    area.listeners.add(onChange)
    try {
      for (; replica.area === area && this.#host.has(replica) && !replica.damage; await sleep(this.#runtime.clock, 0)) {
        const rows = area.range(from, PAST_ALL_KEYS, ROWS_PER_SLICE)
        digest = (digest + sum(rows.map(digestOf))) >>> 0
        const last = rows[ROWS_PER_SLICE - 1]
        if (last === undefined)
          return digest === area.digest ? undefined : replica.markDiverged('its rows do not match their digest')
        from = justPast(last.key)
      }
    } catch (error) {
      if (!(error instanceof CorruptError)) throw error
      replica.markDamaged(error.message)
    } finally {
      area.listeners.delete(onChange)
    }
  }

  /**
   * The leader compares the voters' digests at one index of the log, and those that most voters contradict get a snapshot.
   * It rejects unless most voters agree with the leader. Unless it `awaitsAll`, it does not wait for more than those.
   */
  async compare(replica: Replica, { awaitsAll }: { awaitsAll: boolean }): Promise<void> {
    const { raft } = replica
    const { index = 0 } = (await replica.propose(DIGEST_MARK)) ?? {}
    const own = replica.digests.get(index)
    if (own === undefined)
      throw new UnreachableError(`the leader of ${describeSpace(replica.name)} has changed. Try again.`)
    // The others apply the mark once they hear that it is committed.
    raft.leadership?.heartbeat(false)
    replica.wake()

    const { membership } = raft.log.membershipAt(Math.max(index, raft.log.base.index))
    const digests = new Map<VoterId, number>([[raft.id, own]])
    const isAgreed = (digest: number): boolean => isMajority(membership, (voter) => digests.get(voter) === digest)
    const confirmed = deferred()
    const ask = async (voter: VoterId): Promise<void> => {
      const digest = voter === raft.id ? own : await this.#call({ space: replica.id, voter, index })
      if (digest !== undefined) digests.set(voter, digest)
      if (isAgreed(own) && !awaitsAll) confirmed.resolve()
    }
    const judge = async (): Promise<void> => {
      await Promise.all(membership.voters.map(ask))
      const agreed = [...digests.values()].find(isAgreed)
      const differing = agreed === undefined ? [] : [...digests].filter(([, digest]) => digest !== agreed)
      await Promise.all(differing.map(([voter]) => this.#call({ space: replica.id, voter, index, agreed })))
      replica.isDisputed = agreed === undefined && new Set(digests.values()).size > 1
      replica.touch()
    }
    const judged = judge()
    inBackground(this.#runtime.log, 'comparing digests', judged)
    await Promise.race([confirmed.promise, judged])
    if (isAgreed(own)) return
    throw new ShoalError(`most replicas of ${describeSpace(replica.name)} do not confirm what its leader has`)
  }

  async #call(request: Request): Promise<number | undefined> {
    const node = await nodeOf(this.#overlay, request.voter)
    return (node && (await answerOf(this.#runtime.transport.call(node, compareDigest, request)))) ?? undefined
  }

  async #answer({ space, voter, index, agreed }: Request): Promise<number | null> {
    const { clock } = this.#runtime
    const replica = this.#host.replicas.get(space)
    if (replica?.raft.id !== voter) return null
    const deadlineMs = clock.now() + APPLY_WAIT_MS
    while (replica.applied < index && deadlineMs - clock.now() >= 1) await replica.advance(deadlineMs - clock.now())
    const digest = replica.raft.isStalled ? undefined : replica.digests.get(index)
    if (digest !== undefined && digest !== (agreed ?? digest))
      replica.markDiverged('it differs from the other replicas')
    return digest ?? null
  }
}
