import { boundedMap, isPeerFailure, sum, type NodeId, type Peer, type Ref } from '@shoal/core'
import { Download, isWanted, type Hints, type Piece, type Source } from './download.ts'
import type { Context } from './peers.ts'
import { BATCH_BYTES, fetch, MAX_BATCH_ITEMS, type ResultOf } from './protocol.ts'
import { deadlineMs, windows, type Window } from './window.ts'

/** With fewer downloads than this, sources would stand idle, so large blocks are split among them. */
const SPLIT_BELOW_DOWNLOADS = 4
/** A request is late after this many times what the quickest other source takes, and never sooner than the floor. */
const LATE_FACTOR = 3
const LATE_FLOOR_MS = 200
const ASSUMED_LATENCY_MS = 300
const MAX_REMEMBERED_LATENCIES = 4096

/** One source at work. */
interface Taker {
  peer: Peer
  /** The pieces on the pile that it could take. Those that others took meanwhile are skipped. */
  readonly offered: Set<Piece>
  readonly window: Window
  requests: number
  lateRequests: number
}

/**
 * Downloads from several sources at once. All wanted pieces lie on one pile, and each source takes from it as fast
 * as it delivers. A piece that fails goes back on the pile. So does one that is late, at the bottom: when the pile
 * runs low, the last pieces are thus asked for twice, and a stalled source holds nothing up.
 */
export class Paraloader {
  readonly #context: Context
  readonly #takers = new Map<NodeId, Taker>()
  readonly #latencyMs = boundedMap<NodeId, number>(MAX_REMEMBERED_LATENCIES)
  readonly #windowOf = windows()
  #downloads = 0
  #dealDue = false

  constructor(context: Context) {
    this.#context = context
  }

  /** The block, checked against its ref, or undefined if no source gave a sound copy. */
  async load(ref: Ref, sources: readonly Source[], hints: Hints = {}): Promise<Uint8Array | undefined> {
    const split = sources.length > 1 && this.#downloads < SPLIT_BELOW_DOWNLOADS
    const download = new Download(ref, sources, { ...hints, split })
    const bytes = await this.#run(download)
    if (download.pieces.length === 1 || (bytes && ref.names(bytes))) return bytes
    // Segments cannot say which source is at fault. A check makes each look at its own copy, and mend it.
    if (bytes) await Promise.allSettled(sources.map(({ peer }) => this.#context.peers.check(peer, ref)))
    return this.#run(new Download(ref, download.sources, { ...hints, split: false }))
  }

  async #run(download: Download): Promise<Uint8Array | undefined> {
    this.#downloads++
    try {
      for (const piece of download.pieces) this.#pile(piece, true)
      return await download.result
    } finally {
      this.#downloads--
      for (const { offered } of this.#takers.values()) for (const piece of download.pieces) offered.delete(piece)
    }
  }

  /** Puts a piece on the pile for the sources that have not had it, or ends its download if it has no hope. */
  #pile(piece: Piece, preferNear: boolean): void {
    if (!isWanted(piece)) return
    const untried = piece.download.sources.filter(({ peer }) => !piece.asked.has(peer.id))
    if (untried.length === 0 && piece.takers === 0) return piece.download.finish(undefined)
    const isLate = ({ peer }: Source): boolean => (this.#takers.get(peer.id)?.lateRequests ?? 0) > 0
    if (piece.download.sources.every(isLate)) piece.download.hints.onStuck?.()
    const near = untried.filter((source) => source.near && !isLate(source))
    piece.open = true
    for (const { peer } of preferNear && near.length > 0 ? near : untried) this.#takerFor(peer).offered.add(piece)
    this.#dealSoon()
  }

  #takerFor(peer: Peer): Taker {
    const taker = this.#takers.get(peer.id) ?? {
      peer,
      offered: new Set(),
      window: this.#windowOf(peer.id),
      requests: 0,
      lateRequests: 0,
    }
    taker.peer = peer
    this.#takers.set(peer.id, taker)
    return taker
  }

  #dealSoon(): void {
    if (this.#dealDue) return
    this.#dealDue = true
    this.#context.runtime.clock.after(0, () => {
      this.#dealDue = false
      this.#deal()
    })
  }

  /** Goes round the sources, quickest first, giving each one request at a time until none can take more. */
  #deal(): void {
    const latencyOf = ({ peer }: Taker): number => this.#latencyMs.get(peer.id) ?? 0
    let takers = [...this.#takers.values()].sort((a, b) => latencyOf(a) - latencyOf(b))
    while (takers.length > 0) {
      takers = takers.filter((taker) => {
        const pieces = taker.window.hasRoom && taker.lateRequests === 0 ? take(taker) : []
        if (pieces.length > 0) void this.#request(taker, pieces)
        else if (taker.requests === 0) this.#takers.delete(taker.peer.id)
        return pieces.length > 0
      })
    }
  }

  async #request(taker: Taker, pieces: readonly Piece[]): Promise<void> {
    const { runtime, peers } = this.#context
    const { peer } = taker
    const weightBytes = sum(pieces.map((piece) => piece.weightBytes))
    const startedAtMs = runtime.clock.now()
    taker.requests++
    taker.window.open(weightBytes)

    let late = false
    const cancel = runtime.clock.after(this.#patienceMs(peer, pieces), () => {
      late = true
      taker.lateRequests++
      const urgent = pieces.filter(({ download }) => !download.hints.patient)
      for (const piece of [...[...taker.offered].filter(({ open }) => open), ...urgent]) this.#pile(piece, false)
    })

    const items = pieces.map(({ download: { ref, hints }, range }) => ({ ref: ref.bytes, range, stamp: hints.stamp }))
    let results: readonly ResultOf<typeof fetch>[] = []
    try {
      results = await peers.watch(
        peer,
        pieces[0]?.download.ref.slot ?? 0,
        runtime.transport.call(peer, fetch, items, { timeoutMs: deadlineMs(fetch, weightBytes) }),
      )
    } catch (error) {
      // What waited for this source alone must not wait for it to fail again.
      for (const piece of [...taker.offered].filter(({ open }) => open)) {
        piece.download.dismiss(peer.id)
        this.#pile(piece, true)
      }
      taker.offered.clear()
      if (!isPeerFailure(error)) for (const { download } of pieces) download.fail(error)
    }

    cancel()
    const elapsedMs = runtime.clock.now() - startedAtMs
    if (results.length > 0)
      this.#latencyMs.set(peer.id, 0.7 * (this.#latencyMs.get(peer.id) ?? elapsedMs) + 0.3 * elapsedMs)
    if (late) taker.lateRequests--
    taker.requests--
    taker.window.close(weightBytes, elapsedMs)
    pieces.forEach((piece, index) => this.#receive(peer, piece, results[index]))
    this.#dealSoon()
  }

  #receive(peer: Peer, piece: Piece, result: ResultOf<typeof fetch> | undefined): void {
    const { download, range } = piece
    piece.takers--
    if (result?.stale) this.#context.peers.refreshSoon(download.ref.slot, peer)
    if (!isWanted(piece)) return
    if (result?.bytes && (range || download.ref.names(result.bytes))) return download.deliver(piece, result.bytes)
    if (result?.sizeBytes !== undefined && result.bytes === undefined) {
      piece.weightBytes = range?.length ?? result.sizeBytes
      piece.asked.delete(peer.id)
    } else download.dismiss(peer.id)
    this.#pile(piece, true)
  }

  #patienceMs(peer: Peer, [piece]: readonly Piece[]): number {
    const others = piece?.download.sources.filter((source) => source.peer.id !== peer.id) ?? []
    const known = others.flatMap((source) => this.#latencyMs.get(source.peer.id) ?? [])
    const usualMs = known.length > 0 ? Math.min(...known) : (this.#latencyMs.get(peer.id) ?? ASSUMED_LATENCY_MS)
    return Math.max(LATE_FLOOR_MS, LATE_FACTOR * usualMs)
  }
}

/** Takes one request's worth off the pile. */
function take({ peer, offered }: Taker): Piece[] {
  const pieces: Piece[] = []
  let weightBytes = 0
  for (const piece of offered) {
    if (pieces.length >= MAX_BATCH_ITEMS || (pieces.length > 0 && weightBytes + piece.weightBytes > BATCH_BYTES / 4))
      break
    offered.delete(piece)
    if (!piece.open || !isWanted(piece) || piece.asked.has(peer.id)) continue
    piece.open = false
    piece.takers++
    piece.asked.add(peer.id)
    weightBytes += piece.weightBytes
    pieces.push(piece)
  }
  return pieces
}
