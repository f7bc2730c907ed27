/** One block on its way in, as the pieces that the paraloader's sources take. */
import { deferred, type NodeId, type Peer, type Ref } from '@shoal/core'

const SEGMENT_BYTES = 256 * 1024
/** What a block of unknown size is expected to weigh. */
const GUESSED_BYTES = 8 * 1024

export interface Source {
  readonly peer: Peer
  /** In the reader's own group. The others are asked only when these fail or are late. */
  readonly near: boolean
}

export interface Hints {
  readonly sizeBytes?: number | undefined
  /** The stamp of the route that named the sources. */
  readonly stamp?: number | undefined
  /** Nobody is waiting, so no piece is asked for twice. */
  readonly patient?: boolean | undefined
  /** Called when every source that is left is late. */
  readonly onStuck?: (() => void) | undefined
}

export interface Piece {
  readonly download: Download
  /** The whole block, if there is none. */
  readonly range: { readonly offset: number; readonly length: number } | undefined
  readonly asked: Set<NodeId>
  weightBytes: number
  /** How many sources are working on it. */
  takers: number
  /** Whether it lies on the pile. */
  open: boolean
  bytes: Uint8Array | undefined
}

export class Download {
  readonly ref: Ref
  readonly hints: Hints
  readonly pieces: readonly Piece[]
  /** The sources that have not failed us yet. */
  sources: readonly Source[]
  isOver = false
  readonly #outcome = deferred<Uint8Array | undefined>()
  /** Unchecked bytes, or undefined if the sources ran out. */
  readonly result: Promise<Uint8Array | undefined> = this.#outcome.promise

  constructor(ref: Ref, sources: readonly Source[], plan: Hints & { split: boolean }) {
    this.ref = ref
    this.sources = sources
    this.hints = plan
    const { sizeBytes = GUESSED_BYTES } = plan
    const count = plan.split ? Math.ceil(sizeBytes / SEGMENT_BYTES) : 1
    this.pieces = Array.from({ length: Math.max(1, count) }, (_, index) => {
      const offset = index * SEGMENT_BYTES
      const range = count > 1 ? { offset, length: Math.min(SEGMENT_BYTES, sizeBytes - offset) } : undefined
      const weightBytes = range?.length ?? sizeBytes
      return { download: this, range, weightBytes, asked: new Set(), takers: 0, open: false, bytes: undefined }
    })
  }

  deliver(piece: Piece, bytes: Uint8Array): void {
    piece.bytes ??= bytes
    const parts = this.pieces.flatMap((each) => each.bytes ?? [])
    if (parts.length === this.pieces.length) this.finish(parts.length === 1 ? parts[0] : Buffer.concat(parts))
  }

  finish(bytes: Uint8Array | undefined): void {
    this.isOver = true
    // A stalled source's queue may point at these pieces for a while yet.
    for (const piece of this.pieces) piece.bytes = undefined
    this.#outcome.resolve(bytes)
  }

  fail(error: unknown): void {
    this.#outcome.reject(error)
    this.finish(undefined)
  }

  dismiss(id: NodeId): void {
    this.sources = this.sources.filter(({ peer }) => peer.id !== id)
  }
}

export function isWanted(piece: Piece): boolean {
  return piece.bytes === undefined && !piece.download.isOver
}
