/**
 * Snapshots, sent in pieces from a state that goes on changing. The sender scans the state once, and notes each key
 * that changes meanwhile. The last piece has all that is still noted, read at one moment, so the whole is exactly the
 * state of that moment. Writers never wait, and neither side holds the state in memory.
 */
import type { VoterId } from '@shoal/consensus'
import { answerOf, Budget, keyText, sleep, sum, type Runtime, type TableChange } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { ship, shipBulk, type Piece } from '../protocol.ts'
import type { Area } from '../store/area.ts'
import { mintId, nodeOf } from '../voter.ts'
import type { Host } from './host.ts'
import type { Replica } from './replica.ts'

const PIECE_BYTES = 1024 * 1024
/** A smaller piece does not wait behind blocks, so its loss is noticed in seconds. The space may be waiting for it. */
const BULK_BYTES = 16 * 1024
/** A shipment that falls this far behind the writers starts again. */
const MAX_NOTED_KEYS = 500_000
const SHIPMENTS_AT_ONCE = 8
const RETRY_MS = 1000

export class Snapshots {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #host: Host
  readonly #pieceKeys: number
  readonly #turns = new Budget(SHIPMENTS_AT_ONCE)
  readonly #incoming = new WeakMap<Replica, { shipment: string; pieces: number; area: Area }>()

  constructor(runtime: Runtime, overlay: Overlay, host: Host, pieceKeys: number) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#host = host
    this.#pieceKeys = pieceKeys
    for (const method of [ship, shipBulk]) runtime.transport.handle(method, (piece) => this.#receive(piece))
  }

  async send(replica: Replica, to: VoterId): Promise<void> {
    const { leadership } = replica.raft
    replica.jobs++
    try {
      const isSent = await this.#turns.spend(1, () => answerOf(this.#ship(replica, to)))
      if (!isSent) await sleep(this.#runtime.clock, RETRY_MS)
    } finally {
      replica.jobs--
      leadership?.snapshotEnded(to)
      replica.wake()
    }
  }

  async #ship(replica: Replica, to: VoterId): Promise<boolean> {
    const { raft } = replica
    const { leadership, term } = raft
    const peer = await nodeOf(this.#overlay, to)
    const shipment = mintId(this.#runtime.random)
    const area = replica.store.state
    const noted = new Map<string, Uint8Array>()
    const note = (key: Uint8Array): unknown => noted.size <= MAX_NOTED_KEYS && noted.set(keyText(key), key)
    area.listeners.add(note)
    try {
      // What was staged before we listened must be in the table before the scan begins.
      await this.#host.sync()
      let scanFrom: Uint8Array | undefined = new Uint8Array()
      for (let piece = 0; peer && leadership?.progress.has(to) && noted.size <= MAX_NOTED_KEYS; piece++) {
        if (raft.leadership !== leadership || !this.#host.has(replica)) break
        let changes: TableChange[]
        let info: Piece['info']
        if (scanFrom) {
          changes = withinPiece(area.rangeWritten(scanFrom, undefined, this.#pieceKeys))
          const last = changes.at(-1)
          scanFrom = last && Buffer.concat([last.key, Uint8Array.of(0)])
        } else {
          // This sees staged changes too, which are those of exactly the entries that Raft has given to be applied.
          changes = withinPiece(currentValues(area, noted.values()))
          for (const { key } of changes) noted.delete(keyText(key))
          const { applied: index } = raft.log
          const { membership } = raft.log.membershipAt(index)
          if (noted.size === 0) info = { index, term: raft.log.termAt(index) ?? 0, membership }
        }
        const request = { space: replica.id, from: raft.id, to, term, shipment, piece, changes, info }
        const method = sum(changes.map(sizeOf)) > BULK_BYTES ? shipBulk : ship
        if (!(await this.#runtime.transport.call(peer, method, request))) break
        if (info) return true
      }
      return false
    } finally {
      area.listeners.delete(note)
    }
  }

  async #receive({ space, from, to, term, shipment, piece, changes, info }: Piece): Promise<boolean> {
    const { ledger, replicas } = this.#host
    const replica = replicas.get(space)
    if (replica?.raft.id !== to || term < replica.raft.term) return false
    if (piece === 0) {
      const abandoned = this.#incoming.get(replica)
      if (abandoned) ledger.discard(abandoned.area)
      this.#incoming.set(replica, { shipment, pieces: 0, area: ledger.allocate() })
    }
    const incoming = this.#incoming.get(replica)
    if (incoming?.shipment !== shipment || incoming.pieces++ !== piece) return false
    for (const change of changes) incoming.area.change(change)
    if (info) {
      this.#incoming.delete(replica)
      if (!replica.restore(from, term, info, incoming.area)) ledger.discard(incoming.area)
    }
    await this.#host.sync()
    return true
  }
}

function* currentValues(area: Area, keys: Iterable<Uint8Array>): Generator<TableChange> {
  for (const key of keys) yield { key, value: area.bytes(key) }
}

function sizeOf({ key, value }: TableChange): number {
  return key.length + (value?.length ?? 0)
}

function withinPiece(changes: Iterable<TableChange>): TableChange[] {
  const piece: TableChange[] = []
  let sizeBytes = 0
  for (const change of changes) {
    piece.push(change)
    sizeBytes += sizeOf(change)
    if (sizeBytes >= PIECE_BYTES) break
  }
  return piece
}
