import type { Clock } from '@shoal/core'

/** Less than this is rounding, and no reason to wait again. */
const SLACK_MS = 1e-6
/** A slow clock's timers look again about this often, so that they are on time if it is put right meanwhile. */
const RECHECK_MS = 500

/** One machine's clock, which may be wrong. After `stop()`, as after a crash, none of its timers fires. */
export class NodeClock implements Clock {
  wallOffsetMs = 0
  readonly #truth: Clock
  #rate = 1
  /** It read `ownMs` at the true time `trueMs`. While that lies ahead, it stands still. */
  #anchor = { trueMs: 0, ownMs: 0 }
  #isStopped = false

  constructor(truth: Clock) {
    this.#truth = truth
  }

  now(): number {
    return this.#anchor.ownMs + Math.max(0, this.#truth.now() - this.#anchor.trueMs) * this.#rate
  }

  wallTime(): number {
    return this.#truth.wallTime() + this.wallOffsetMs
  }

  after(delayMs: number, action: () => void): () => void {
    const dueMs = this.now() + delayMs
    const fire = (): void => {
      if (this.#isStopped) return
      const pausedMs = Math.max(0, this.#anchor.trueMs - this.#truth.now())
      const leftMs = pausedMs + this.#waitFor(Math.max(0, dueMs - this.now()))
      if (leftMs > SLACK_MS) cancel = this.#truth.after(leftMs, fire)
      else action()
    }
    let cancel = this.#truth.after(this.#waitFor(delayMs), fire)
    return () => cancel()
  }

  /** From now on it runs at `rate` times the true speed. Timers that are already set may be late, and never early. */
  runAt(rate: number): void {
    this.pause(0)
    this.#rate = rate
  }

  /** It stands still, and no timer fires, for so long. */
  pause(trueMs: number): void {
    this.#anchor = { trueMs: this.#truth.now() + trueMs, ownMs: this.now() }
  }

  stop(): void {
    this.#isStopped = true
  }

  #waitFor(ownMs: number): number {
    return Math.min(ownMs / this.#rate, Math.max(ownMs, RECHECK_MS))
  }
}
