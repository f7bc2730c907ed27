/** Ways to run and wait for several promises. */

export interface Deferred<T> {
  readonly promise: Promise<T>
  readonly resolve: (value: T) => void
  readonly reject: (error: unknown) => void
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: (value: T) => void
  let reject!: (error: unknown) => void
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue
    reject = onError
  })
  return { promise, resolve, reject }
}

/** Maps `items` in order, at most `limit` at a time. After a failure it starts no more. */
export async function mapLimited<T, R>(items: readonly T[], limit: number, map: (item: T) => Promise<R>): Promise<R[]> {
  if (items.length === 1) return [await map(items[0] as T)]
  const results: R[] = []
  const queue = [...items.entries()].reverse()
  const work = async (): Promise<void> => {
    try {
      for (let next = queue.pop(); next; next = queue.pop()) results[next[0]] = await map(next[1])
    } finally {
      queue.length = 0
    }
  }
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work))
  return results
}

/** Stops waiting for `promise` when either signal fires. The work behind it goes on. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined, other?: AbortSignal): Promise<T> {
  if (signal === undefined) return other ? abortable(promise, other) : promise
  return new Promise((resolve, reject) => {
    const [waiters, others] = [waitersOf(signal), other && waitersOf(other)]
    const fired = signal.aborted ? signal : other?.aborted ? other : undefined
    if (fired) reject(fired.reason)
    waiters.add(reject)
    others?.add(reject)
    const leave = (): unknown => (waiters.delete(reject), others?.delete(reject))
    promise.then(
      (value) => (leave(), resolve(value)),
      (error: unknown) => (leave(), reject(error)),
    )
  })
}

// One listener serves all who wait on a signal: Node warns about a leak from the eleventh on.
const waitersBySignal = new WeakMap<AbortSignal, Set<(reason: unknown) => void>>()

function waitersOf(signal: AbortSignal): Set<(reason: unknown) => void> {
  const known = waitersBySignal.get(signal)
  if (known) return known
  const waiters = new Set<(reason: unknown) => void>()
  waitersBySignal.set(signal, waiters)
  signal.addEventListener('abort', () => waiters.forEach((reject) => reject(signal.reason)), { once: true })
  return waiters
}

/** Calls `action` once `signal` is aborted, or now if it is already. */
export function whenAborted(signal: AbortSignal | undefined, action: () => void): void {
  if (signal?.aborted) action()
  else signal?.addEventListener('abort', action, { once: true })
}
