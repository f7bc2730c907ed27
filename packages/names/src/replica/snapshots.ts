/**
 * Snapshots, sent in pieces from a state that goes on changing. The sender scans the state once, and notes each key
 * that changes meanwhile. The last piece has all that is still noted, read at one moment, so the whole is exactly the
 * state of that moment. Writers never wait, and neither side holds the state in memory.
 */
import type { VoterId } from '@shoal/consensus'
import { answerOf, Budget, keyText, sleep, sum, type Runtime } from '@shoal/core'
import type { Overlay } from '@shoal/overlay'
import { ship, shipBulk, type Piece } from '../protocol.ts'
import { FIRST_KEY, firstOf, type Area, type RowChange } from '../store/area.ts'
import { justPast } from '../state/layout.ts'
import { mintId, nodeOf } from '../voter.ts'
import type { Digests } from './digests.ts'
import type { Host } from './host.ts'
import type { Replica } from './replica.ts'

const PIECE_BYTES = 1024 * 1024
/** A smaller piece does not wait behind blocks, so its loss is noticed in seconds. The space may be waiting for it. */
const BULK_BYTES = 16 * 1024
/** A shipment that falls this far behind the writers starts again. */
const MAX_NOTED_KEYS = 500_000
const SHIPMENTS_AT_ONCE = 8
const RETRY_MS = 1000

type Receipt = ReturnType<typeof ship.response.parse>

export class Snapshots {
  readonly #runtime: Runtime
  readonly #overlay: Overlay
  readonly #host: Host
  readonly #digests: Digests
  readonly #pieceKeys: number
  readonly #turns = new Budget(SHIPMENTS_AT_ONCE)
  readonly #incoming = new Map<Replica, { shipment: string; pieces: number; area: Area }>()

  constructor(runtime: Runtime, overlay: Overlay, host: Host, digests: Digests, pieceKeys: number) {
    this.#runtime = runtime
    this.#overlay = overlay
    this.#host = host
    this.#digests = digests
    this.#pieceKeys = pieceKeys
    for (const method of [ship, shipBulk]) runtime.transport.handle(method, (piece) => this.#receive(piece))
  }

  async send(replica: Replica, to: VoterId): Promise<void> {
    const { leadership } = replica.raft
    replica.jobs++
    try {
      const receipt = await this.#turns.spend(1, () => answerOf(this.#ship(replica, to)))
      // What the receiver refused may have been our fault.
      if (receipt === 'mismatch') await this.#digests.checkRows(replica)
      if (receipt !== 'taken') await sleep(this.#runtime.clock, RETRY_MS)
    } finally {
      replica.jobs--
      leadership?.snapshotEnded(to)
      replica.wake()
    }
  }

  async #ship(replica: Replica, to: VoterId): Promise<Receipt> {
    const { raft } = replica
    const { leadership, term } = raft
    const peer = await nodeOf(this.#overlay, to)
    const shipment = mintId(this.#runtime.random)
    const area = replica.area
    const noted = new Map<string, Uint8Array>()
    const note = ({ key }: RowChange): unknown => noted.size <= MAX_NOTED_KEYS && noted.set(keyText(key), key)
    area.listeners.add(note)
    try {
      let scanFrom: Uint8Array | undefined = FIRST_KEY
      for (let piece = 0; peer && leadership?.progress.has(to) && noted.size <= MAX_NOTED_KEYS; piece++) {
        if (raft.leadership !== leadership || raft.needsSnapshot || !this.#host.has(replica)) break
        let changes: RowChange[]
        let info: Piece['info']
        if (scanFrom) {
          changes = withinPiece(firstOf(area.scan(scanFrom), this.#pieceKeys))
          const last = changes.at(-1)
          scanFrom = last && justPast(last.key)
        } else {
          changes = withinPiece(currentValues(area, noted.values()))
          for (const { key } of changes) noted.delete(keyText(key))
          if (noted.size === 0) info = raft.log.snapshot
        }
        const request = {
          space: replica.id,
          from: raft.id,
          to,
          term,
          shipment,
          piece,
          changes,
          info,
          digest: area.digest,
        }
        const method = sum(changes.map(sizeOf)) > BULK_BYTES ? shipBulk : ship
        const receipt = await this.#runtime.transport.call(peer, method, request)
        if (info || receipt !== 'taken') return receipt
      }
      return 'unwanted'
    } finally {
      area.listeners.delete(note)
    }
  }

  async #receive({ space, from, to, term, shipment, piece, changes, info, digest }: Piece): Promise<Receipt> {
    const { store, replicas } = this.#host
    const replica = replicas.get(space)
    if (replica?.raft.id !== to || term < replica.raft.term) return 'unwanted'
    if (piece === 0) {
      for (const each of this.#incoming.keys()) if (each === replica || !this.#host.has(each)) this.#abandon(each)
      this.#incoming.set(replica, { shipment, pieces: 0, area: store.loggedArea(store.allocate()) })
    }
    const incoming = this.#incoming.get(replica)
    if (incoming?.shipment !== shipment || incoming.pieces++ !== piece) return 'unwanted'
    const { area } = incoming
    for (const change of changes) area.change(change)
    if (info) {
      const isWhole = area.digest === digest && area.damage.length === 0
      if (isWhole && replica.restore(from, term, info, area)) this.#incoming.delete(replica)
      else this.#abandon(replica)
      if (!isWhole) return 'mismatch'
    }
    await this.#host.sync()
    return 'taken'
  }

  #abandon(replica: Replica): void {
    const incoming = this.#incoming.get(replica)
    if (incoming) this.#host.store.discard(incoming.area.number)
    this.#incoming.delete(replica)
  }
}

function* currentValues(area: Area, keys: Iterable<Uint8Array>): Generator<RowChange> {
  for (const key of keys) yield { key, value: area.bytes(key) }
}

function sizeOf({ key, value }: RowChange): number {
  return key.length + (value?.length ?? 0)
}

function withinPiece(changes: Iterable<RowChange>): RowChange[] {
  const piece: RowChange[] = []
  let sizeBytes = 0
  for (const change of changes) {
    piece.push(change)
    sizeBytes += sizeOf(change)
    if (sizeBytes >= PIECE_BYTES) break
  }
  return piece
}
