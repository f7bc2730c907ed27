import type { Clock } from './clock.ts'
import { ClosedError, messageOf, ShoalError } from './errors.ts'
import type { Logger } from './logger.ts'
import type { Random } from './random.ts'
import type { Transport } from './transport.ts'

/** The world as protocol code sees it: real or simulated. Stopping the clock stops all of its background work. */
export interface Runtime {
  readonly clock: Clock
  readonly random: Random
  readonly transport: Transport
  readonly log: Logger
}

/** A view of `clock` whose timers can all be cancelled at once. */
export function stoppableClock(clock: Clock): Clock & { stop(): void } {
  const cancels = new Set<() => void>()
  let stopped = false
  return {
    now: () => clock.now(),
    wallTime: () => clock.wallTime(),
    after(delayMs, action) {
      if (stopped) return () => undefined
      const cancel = clock.after(delayMs, () => {
        cancels.delete(cancel)
        action()
      })
      cancels.add(cancel)
      return () => {
        if (cancels.delete(cancel)) cancel()
      }
    },
    stop() {
      stopped = true
      for (const cancel of cancels) cancel()
      cancels.clear()
    },
  }
}

/** Lets `work` run with nobody waiting for it. A failure is logged, unless we are merely closing. */
export function inBackground(log: Logger, what: string, work: Promise<unknown>): void {
  work.catch((error: unknown) => {
    if (error instanceof ClosedError) return
    if (error instanceof ShoalError) log.warn({ reason: messageOf(error) }, `${what} failed`)
    else log.error({ err: error }, `${what} failed`)
  })
}

/** Runs `round` again and again, `pauseMs` apart on average. The jitter keeps nodes from acting in step. */
export function repeat(
  { clock, random, log }: Omit<Runtime, 'transport'>,
  what: string,
  pauseMs: number,
  round: () => unknown,
): void {
  const run = async (): Promise<void> => {
    try {
      await round()
    } finally {
      schedule()
    }
  }
  const schedule = (): void => {
    clock.after(pauseMs * (0.8 + 0.4 * random.next()), () => inBackground(log, what, run()))
  }
  schedule()
}

/** What a peer answered, or undefined if it could not be reached or would not serve the call. */
export async function answerOf<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call
  } catch (error) {
    if (isPeerFailure(error)) return undefined
    throw error
  }
}

/** Tells a peer's failure, which protocols expect, from our own closing and from bugs. */
export function isPeerFailure(error: unknown): error is ShoalError {
  return error instanceof ShoalError && !(error instanceof ClosedError)
}

/** Asks the peers one after another, and gives the first answer. */
export async function firstAnswer<P, T>(peers: Iterable<P>, ask: (peer: P) => Promise<T>): Promise<T | undefined> {
  for (const peer of peers) {
    const answer = await answerOf(ask(peer))
    if (answer !== undefined) return answer
  }
  return undefined
}
