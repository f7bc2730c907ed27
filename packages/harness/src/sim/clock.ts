import type { Clock } from '@shoal/core'
import { TimerHeap, type Timer } from './timer-heap.ts'

const DEFAULT_LIMIT_MS = 3_600_000
const START_OF_TIME_MS = Date.UTC(2030, 0, 1)
const POLL_MS = 100
/** The real event loop gets a turn this often, so that signals and a test's own timeout still work. */
const EVENTS_PER_TURN = 4096
/** Added to a timer's order, this puts it after all ordinary timers of the same moment. */
const LAST = 2 ** 52

const settled = Promise.resolve()

/**
 * Virtual time. It moves only during `run`, `advance` and `until`, from one timer straight to the next.
 * Timers that are due together fire in the order they were set, and all microtasks run between any two.
 */
export class SimClock implements Clock {
  readonly #timers = new TimerHeap()
  /** How to fail each `run` in progress. Each has one timer in the heap: its limit. */
  readonly #runs = new Set<(error: unknown) => void>()
  #nowMs = 0
  #timersSet = 0
  #steps = 0
  #stepping = false

  now(): number {
    return this.#nowMs
  }

  wallTime(): number {
    return START_OF_TIME_MS + this.#nowMs
  }

  after(delayMs: number, action: () => void): () => void {
    return this.#set(delayMs, 0, action)
  }

  /** Moves time until `promise` settles. Throws if that takes more than `limitMs`, or if it never can. */
  run<T>(promise: Promise<T>, limitMs = DEFAULT_LIMIT_MS): Promise<T> {
    return new Promise((resolve, reject) => {
      const end = (): void => {
        cancelLimit()
        this.#runs.delete(fail)
      }
      const fail = (error: unknown): void => {
        end()
        reject(error)
      }
      const cancelLimit = this.#set(limitMs, LAST, () => fail(new Error(`still waiting after ${limitMs} virtual ms`)))
      this.#runs.add(fail)
      promise.then((value) => {
        end()
        resolve(value)
      }, fail)
      if (!this.#stepping) this.#stepAfterMicrotasks()
      this.#stepping = true
    })
  }

  /** Moves time by `ms`, firing every timer that is due by then. */
  advance(ms: number): Promise<void> {
    return this.run(new Promise((resolve) => this.#set(ms, LAST, resolve)), Infinity)
  }

  /** Moves time until `condition` holds, looking every 100 virtual ms. */
  async until(condition: () => boolean, limitMs = DEFAULT_LIMIT_MS): Promise<void> {
    for (let leftMs = limitMs; !condition(); leftMs -= POLL_MS) {
      if (leftMs <= 0) throw new Error(`still false after ${limitMs} virtual ms: ${String(condition)}`)
      await this.advance(Math.min(POLL_MS, leftMs))
    }
  }

  /** One node's view of this clock. After `stop()`, as after a crash, none of its timers fires. */
  scope(): Clock & { stop(): void } {
    let stopped = false
    return {
      now: () => this.#nowMs,
      wallTime: () => this.wallTime(),
      after: (delayMs, action) =>
        this.after(delayMs, () => {
          if (!stopped) action()
        }),
      stop: () => {
        stopped = true
      },
    }
  }

  #set(delayMs: number, rank: number, action: () => void): () => void {
    const dueMs = delayMs > 0 ? this.#nowMs + delayMs : this.#nowMs
    const timer: Timer = { dueMs, order: rank + this.#timersSet++, action, index: -1 }
    this.#timers.add(timer)
    return () => this.#timers.remove(timer)
  }

  // A tick that is queued from a microtask runs only once the microtask queue is empty, and costs no system call.
  #stepAfterMicrotasks(): void {
    if (++this.#steps % EVENTS_PER_TURN === 0) setImmediate(this.#step)
    else void settled.then(this.#stepOnNextTick)
  }

  readonly #stepOnNextTick = (): void => process.nextTick(this.#step)

  readonly #step = (): void => {
    this.#stepping = this.#runs.size > 0
    if (!this.#stepping) return
    try {
      this.#fireFirst()
    } catch (error) {
      for (const fail of this.#runs) fail(error)
    }
    this.#stepAfterMicrotasks()
  }

  #fireFirst(): void {
    const timer = this.#timers.size > this.#runs.size ? this.#timers.takeFirst() : undefined
    if (timer === undefined || timer.dueMs === Infinity) {
      throw new Error(`no event is left at ${this.#nowMs} virtual ms, so the promise can never settle`)
    }
    this.#nowMs = timer.dueMs
    timer.action()
  }
}
