const MIN_BYTES = 256 * 1024
const START_BYTES = 2 * 1024 * 1024
const MAX_BYTES = 8 * 1024 * 1024
const QUICK_MS = 500
const SLOW_MS = 2000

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
