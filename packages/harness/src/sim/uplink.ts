import type { Clock } from '@shoal/core'

interface Upload {
  leftBytes: number
  readonly onSent: () => void
}

/** A sender's bandwidth: bulk messages leave one after another, at a rate that may change midway. */
export class Uplink {
  readonly #clock: Clock
  readonly #queue: Upload[] = []
  #bytesPerSecond: number
  #sending: { readonly sinceMs: number; readonly cancel: () => void } | undefined

  constructor(clock: Clock, bytesPerSecond: number) {
    this.#clock = clock
    this.#bytesPerSecond = bytesPerSecond
  }

  get bytesPerSecond(): number {
    return this.#bytesPerSecond
  }

  set bytesPerSecond(rate: number) {
    this.#pause()
    this.#bytesPerSecond = rate
    this.#resume()
  }

  send(sizeBytes: number, onSent: () => void): void {
    this.#queue.push({ leftBytes: sizeBytes, onSent })
    this.#resume()
  }

  /** Forgets whatever has not left in full. */
  clear(): void {
    this.#pause()
    this.#queue.length = 0
  }

  #pause(): void {
    const upload = this.#queue[0]
    if (!this.#sending || !upload) return
    const elapsedMs = this.#clock.now() - this.#sending.sinceMs
    if (elapsedMs > 0) upload.leftBytes -= (elapsedMs * this.#bytesPerSecond) / 1000
    this.#sending.cancel()
    this.#sending = undefined
  }

  #resume(): void {
    const upload = this.#queue[0]
    if (this.#sending || !upload || this.#bytesPerSecond <= 0) return
    const cancel = this.#clock.after((1000 * upload.leftBytes) / this.#bytesPerSecond, () => {
      this.#queue.shift()
      this.#sending = undefined
      this.#resume()
      upload.onSent()
    })
    this.#sending = { sinceMs: this.#clock.now(), cancel }
  }
}
