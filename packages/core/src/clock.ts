/** Time as protocol code sees it, so that a simulator can replace it. */
export interface Clock {
  /** Milliseconds since an arbitrary moment. It never goes back, and means nothing on another node. */
  now(): number
  /** Milliseconds since 1970, for people. It may be wrong, and may jump. */
  wallTime(): number
  /** Calls `action` once after `delayMs`, unless the returned function is called first. Zero means "after this turn". */
  after(delayMs: number, action: () => void): () => void
}

const MAX_TIMER_MS = 2 ** 31 - 1

export const systemClock: Clock = {
  now: () => performance.now(),
  wallTime: () => Date.now(),
  after(delayMs, action) {
    if (delayMs <= 0) {
      const immediate = setImmediate(action)
      return () => clearImmediate(immediate)
    }
    const timer = setTimeout(action, Math.min(delayMs, MAX_TIMER_MS))
    return () => clearTimeout(timer)
  },
}

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve))
}

/** The value of `promise`, or undefined if that takes more than `timeoutMs`. */
export function within<T>(clock: Clock, timeoutMs: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(timeoutMs, () => resolve(undefined))
    void promise.then(resolve, reject).finally(cancel)
  })
}
