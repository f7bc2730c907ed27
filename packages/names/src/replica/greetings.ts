/**
 * Nothing on a disk shows that all of it was put back from an old copy, or that a copy of it runs elsewhere. But each
 * message between voters says how far its sender's log has got, and peers remember that. A run of a node that starts from
 * less than they have seen has forgotten promises, and is not listened to until it has put all of its replicas in doubt.
 */
import { boundedMap, inBackground, type DamageLog, type NodeId, type Runtime } from '@shoal/core'
import type { Greeting } from '../protocol.ts'
import type { SpaceStore } from '../store/space-store.ts'
import { mintId } from '../voter.ts'

const MAX_PEERS = 1024
const SAVE_MS = 1000
/** A twin that has stopped voting says so about every 10 s. */
const TWIN_REMEMBERED_MS = 30_000
/** `status` goes on saying that a folder was an old copy for this long, since it is mended within seconds. */
const ROLLBACK_SHOWN_MS = 3_600_000
/** Another peer may have seen more than the one that told us. It must not put mended replicas in doubt again. */
const POSITIONS_SKIPPED = 2 ** 32

interface Known {
  readonly node: NodeId
  readonly run: string
  readonly position: number
  /** Its wall clock minus our monotonic one. */
  readonly clockOffsetMs?: number
  readonly isFull?: boolean
}

interface Parts {
  readonly store: SpaceStore
  readonly damage: DamageLog
  readonly isFull: () => boolean
}

export class Greetings {
  /** Another process has taken this node's place. This one takes no further part. */
  isTwin = false
  readonly #runtime: Runtime
  readonly #store: SpaceStore
  readonly #damage: DamageLog
  readonly #isFull: () => boolean
  readonly #doubtAll: () => Promise<void>
  readonly #peers = boundedMap<NodeId, Known>(MAX_PEERS)
  readonly #twins = boundedMap<NodeId, { node: NodeId; atMs: number }>(MAX_PEERS)
  /** The peers that have shown that they take this run for the latest. */
  #recognisedBy = boundedMap<NodeId, boolean>(MAX_PEERS)
  #run: { readonly id: string; readonly start: number }
  #isBehind = false
  #rolledBackAtMs = -Infinity
  #savedAtMs = -Infinity
  #hasNews = false

  /** `doubtAll` puts every replica in doubt at once, and resolves when that is durable. */
  constructor(runtime: Runtime, { store, damage, isFull }: Parts, doubtAll: () => Promise<void>) {
    this.#runtime = runtime
    this.#store = store
    this.#damage = damage
    this.#isFull = isFull
    this.#doubtAll = doubtAll
    this.#run = { id: mintId(runtime.random), start: store.position }
    for (const [node, run, position] of store.positions.peers) this.#peers.set(node, { node, run, position })
  }

  get wasRolledBack(): boolean {
    return this.#runtime.clock.now() - this.#rolledBackAtMs < ROLLBACK_SHOWN_MS
  }

  /** The nodes that are known to run twice. */
  get twins(): NodeId[] {
    const { clock, transport } = this.#runtime
    const heard = [...this.#twins.values()].filter(({ atMs }) => clock.now() - atMs < TWIN_REMEMBERED_MS)
    return [...(this.isTwin ? [transport.self.id] : []), ...heard.map(({ node }) => node)]
  }

  /** What a peer's wall clock says now, if we have heard from it. */
  wallTimeOn(node: NodeId): number | undefined {
    const offsetMs = this.#peers.get(node)?.clockOffsetMs
    return offsetMs === undefined ? undefined : this.#runtime.clock.now() + offsetMs
  }

  /** Whether a node had no room for more blocks when we last heard from it. */
  isFull(node: NodeId): boolean {
    return node === this.#runtime.transport.self.id ? this.#isFull() : this.#peers.get(node)?.isFull === true
  }

  /** How far a peer's log has got, as far as we have heard. */
  positionOf(node: NodeId): number {
    return this.#peers.get(node)?.position ?? 0
  }

  to(node: NodeId): Greeting {
    const yourRun = this.#peers.get(node)?.run ?? ''
    const { id, start } = this.#run
    const position = this.#isBehind ? start : this.#store.position
    const timeMs = this.#runtime.clock.wallTime()
    return [id, start, position, timeMs, this.isTwin, this.#isFull(), yourRun, this.positionOf(node)]
  }

  /** False if what comes with the greeting must be ignored, for its sender's sake or ours. */
  accept(node: NodeId, [run, start, position, timeMs, isTwin, isFull, ourRun, ourPosition]: Greeting): boolean {
    const nowMs = this.#runtime.clock.now()
    if (ourRun === this.#run.id) this.#recognisedBy.set(node, true)
    else if (ourPosition > this.#run.start) this.#onBehind(node, ourPosition)
    if (isTwin) this.#twins.set(node, { node, atMs: nowMs })

    const known = this.#peers.get(node)
    if (isTwin || (known && known.run !== run && known.position > start)) return false
    this.#hasNews ||= known?.run !== run || position > known.position
    const highest = Math.max(position, known?.position ?? 0)
    this.#peers.set(node, { node, run, position: highest, clockOffsetMs: timeMs - nowMs, isFull })
    return !this.#isBehind
  }

  /** Has what we know of the peers go with the next sync. Unless it is `urgent`, only now and then. */
  save({ urgent }: { urgent: boolean }, offset = this.#store.positions.offset): void {
    const nowMs = this.#runtime.clock.now()
    if (!this.#hasNews || (!urgent && nowMs - this.#savedAtMs < SAVE_MS)) return
    const peers = Array.from(this.#peers.values(), ({ node, run, position }) => [node, run, position] as const)
    this.#store.log({ type: 'positions', positions: { offset, peers } })
    this.#savedAtMs = nowMs
    this.#hasNews = false
  }

  #onBehind(teller: NodeId, seenPosition: number): void {
    if (this.#isBehind) return
    this.#isBehind = true
    // A peer that knew this run has since met a later one, while this one is still going.
    this.isTwin = this.#recognisedBy.get(teller) === true
    if (this.isTwin) {
      const remedy = 'Stop one of the two, and restart the other. To add a node, start it with an empty data folder'
      this.#damage.found('twin', `A copy of its data folder runs elsewhere, so it has stopped voting. ${remedy}`)
    } else if (!this.#store.hadLostWrites) {
      // A node that has found the loss by itself shows it as damage, for as long as it is not mended.
      this.#runtime.log.warn({}, 'the data folder is older than what other nodes have seen of it')
      this.#rolledBackAtMs = this.#runtime.clock.now()
    }
    inBackground(this.#runtime.log, 'doubting every replica', this.#startNewRun(seenPosition))
  }

  async #startNewRun(seenPosition: number): Promise<void> {
    const store = this.#store
    if (this.isTwin) return this.#doubtAll()
    this.#hasNews = true
    this.save({ urgent: true }, store.positions.offset + Math.max(0, seenPosition - store.position) + POSITIONS_SKIPPED)
    await this.#doubtAll()
    this.#run = { id: mintId(this.#runtime.random), start: store.position }
    this.#recognisedBy = boundedMap(MAX_PEERS)
    this.#isBehind = false
  }
}
