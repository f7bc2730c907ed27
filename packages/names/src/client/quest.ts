import { isAlive, type Member } from '@shoal/carp'
import type { VoterId } from '@shoal/consensus'
import { CorruptError, FullError, sleep, type Clock, type NodeId, type ShoalError } from '@shoal/core'
import { write, type Detour } from '../protocol.ts'
import { homeOf } from '../voter.ts'

/** How long a request may go from voter to voter, which allows for several elections. */
const PATIENCE_MS = 10_000
/** If nobody at all has answered for this long, nobody is about to. */
const SILENCE_MS = 2000
const PAUSE_MS = { first: 10, longest: 200 }
const REFRESH_MS = 1000
/** A node that did not answer is left alone for this long while others do, so that it delays us once and not each round. */
const SHUN_MS = 2500

/** One request's search for a leader, in rounds that ask each node once. */
export class Quest {
  /** Who leads, as we last heard. */
  leader: VoterId | undefined
  /** The leader that did not answer us. */
  doubt: VoterId | undefined
  refusal: ShoalError | undefined
  readonly #clock: Clock
  readonly #startedAtMs: number
  readonly #asked = new Set<NodeId>()
  readonly #failedAtMs = new Map<NodeId, number>()
  #damage: CorruptError | undefined
  #round = 0
  #heardAtMs: number
  #refreshedAtMs: number
  #hasMetReplica = false
  #metReplicaBefore = true

  constructor(clock: Clock, leader: VoterId | undefined) {
    this.#clock = clock
    this.leader = leader
    this.#startedAtMs = this.#heardAtMs = this.#refreshedAtMs = clock.now()
  }

  get isOver(): boolean {
    const nowMs = this.#clock.now()
    return nowMs - this.#startedAtMs > PATIENCE_MS || (this.#round > 1 && nowMs - this.#heardAtMs > SILENCE_MS)
  }

  /** A leader that is slow rather than dead gets longer the second time. */
  get timeoutMs(): number {
    return write.timeoutMs * (this.leader !== undefined && this.leader === this.doubt ? 2 : 1)
  }

  mayAsk(node: NodeId): boolean {
    const isShunned = this.#clock.now() - (this.#failedAtMs.get(node) ?? -Infinity) < SHUN_MS
    return !this.#asked.has(node) && (!isShunned || !this.#metReplicaBefore)
  }

  /** A node that the cluster calls down is asked only if a replica says that it leads, or no replica has answered. */
  choose(node: Member, isLeader: boolean): boolean {
    if (!isAlive(node) && this.#metReplicaBefore && !(isLeader && this.#round > 0 && this.doubt !== this.leader)) {
      if (isLeader) this.doubt = this.leader
      return false
    }
    this.#asked.add(node.id)
    return true
  }

  onDetour({ status, leader }: Detour): void {
    this.#heardAtMs = this.#clock.now()
    this.#hasMetReplica ||= status !== 'absent'
    if (status !== 'absent') this.leader = leader
  }

  onFailure(node: NodeId, error: ShoalError): void {
    if (error instanceof CorruptError) return void (this.#damage = error)
    this.#failedAtMs.set(node, this.#clock.now())
    if (error instanceof FullError) this.refusal = error
    else if (this.leader !== undefined && homeOf(this.leader).node === node) this.doubt = this.leader
  }

  /** What a replica has said in this round of damage that it cannot get mended. */
  takeDamage(): CorruptError | undefined {
    const damage = this.#damage
    this.#damage = undefined
    return damage
  }

  /** Whether to read the space's record again: the voters may all have moved. */
  takeRefresh(): boolean {
    const isDue = (this.#round === 0 && !this.#hasMetReplica) || this.#clock.now() - this.#refreshedAtMs > REFRESH_MS
    if (isDue) this.#refreshedAtMs = this.#clock.now()
    return isDue
  }

  async pause(): Promise<void> {
    await sleep(this.#clock, Math.min(PAUSE_MS.longest, PAUSE_MS.first * 2 ** this.#round++))
    this.#metReplicaBefore = this.#hasMetReplica
    this.#hasMetReplica = false
    this.#asked.clear()
  }
}
