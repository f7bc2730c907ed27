import { boundedMap, type NodeId } from '@shoal/core'

const MIN_BYTES = 256 * 1024
const START_BYTES = 1024 * 1024
const MAX_BYTES = 8 * 1024 * 1024
const QUICK_MS = 500
const SLOW_MS = 2000
const SLOWEST_BYTES_PER_MS = 4
const MAX_WINDOWS = 4096

/** A call's deadline grows with its size, so that on a slow link what was sent is not thrown away and sent again. */
export function deadlineMs({ timeoutMs }: { timeoutMs: number }, sizeBytes: number): number {
  return timeoutMs + sizeBytes / SLOWEST_BYTES_PER_MS
}

/** Gives each peer's window. They outlast a pause, since a slow link stays slow. */
export function windows(): (peer: NodeId) => Window {
  const byPeer = boundedMap<NodeId, Window>(MAX_WINDOWS)
  return (peer) => {
    const window = byPeer.get(peer) ?? new Window()
    byPeer.set(peer, window)
    return window
  }
}

/** How much may be on its way to or from one peer: enough to fill a fast link, and no queue on a slow one. */
export class Window {
  #limitBytes = START_BYTES
  #usedBytes = 0

  get hasRoom(): boolean {
    return this.#usedBytes < this.#limitBytes
  }

  open(sizeBytes: number): void {
    this.#usedBytes += sizeBytes
  }

  close(sizeBytes: number, elapsedMs: number): void {
    if (elapsedMs > SLOW_MS) this.#limitBytes = Math.max(MIN_BYTES, this.#limitBytes / 2)
    else if (elapsedMs < QUICK_MS && !this.hasRoom) this.#limitBytes = Math.min(MAX_BYTES, this.#limitBytes + sizeBytes)
    this.#usedBytes -= sizeBytes
  }
}
