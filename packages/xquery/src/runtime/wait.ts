/**
 * Evaluation is synchronous until it needs a block that is not at hand, or has run for long. It then returns a `Wait`
 * in place of its result, and each caller on the way out adds what it had left to do. `drive` does the rest.
 */
import { setImmediate } from 'node:timers/promises'
import { getHeapStatistics } from 'node:v8'
import { abortable } from '@shoal/core'
import { overLimit } from '../error.ts'
import { MAX_HEAP_SHARE } from '../limits.ts'

/** A result, or a wait for it. Never drop one: the work is not done until the wait is returned. */
export type Maybe<T> = T | Wait<T>

/** The event loop gets a turn, and the signal and the heap are checked, after this many steps. */
const STEPS_PER_TURN = 50_000

interface Continuation {
  readonly takes: 'value' | 'error'
  readonly run: (outcome: never) => unknown
}

export class Wait<T> {
  /** 'turn' waits for the event loop. 'unwind' waits for nothing, and only empties the call stack. */
  readonly awaited: Promise<T> | 'turn' | 'unwind'
  /** Innermost first. */
  readonly continuations: Continuation[] = []

  constructor(awaited: Promise<T> | 'turn' | 'unwind') {
    this.awaited = awaited
    // A full call stack can end the query before `drive` gets the wait, and nothing would then handle a rejection.
    if (typeof awaited !== 'string') void Promise.allSettled([awaited])
  }

  next<U>(run: (value: T) => Maybe<U>): Wait<U> {
    this.continuations.push({ takes: 'value', run })
    return this as Wait<unknown> as Wait<U>
  }
}

export function after<T, U>(value: Maybe<T>, next: (value: T) => Maybe<U>): Maybe<U> {
  return value instanceof Wait ? value.next(next) : next(value)
}

/** `try` and `catch` for work that may wait. */
export function rescue<T>(work: () => Maybe<T>, handle: (error: unknown) => Maybe<T>): Maybe<T> {
  try {
    const value = work()
    if (value instanceof Wait) value.continuations.push({ takes: 'error', run: handle })
    return value
  } catch (error) {
    return handle(error)
  }
}

/** Transforms the items in order. */
export function mapAll<T, U>(items: readonly T[], transform: (item: T) => Maybe<U>, done: U[] = []): Maybe<U[]> {
  while (done.length < items.length) {
    const value = transform(items[done.length] as T)
    if (value instanceof Wait) return value.next((late) => (done.push(late), mapAll(items, transform, done)))
    done.push(value)
  }
  return done
}

/** Work that is easier to write as a generator: `const text = yield* awaited(stringOf(node))`. It is slower. */
export type Task<T> = Generator<Wait<unknown>, T, unknown>

export function* awaited<T>(value: Maybe<T>): Task<T> {
  if (--stepsLeft < 0 && !(value instanceof Wait)) yield new Wait('turn')
  return value instanceof Wait ? ((yield value) as T) : value
}

/** The task cannot catch an error of something that it has waited for: use `rescue`. */
export function perform<T>(task: Task<T>, answer?: unknown): Maybe<T> {
  const state = task.next(answer)
  return state.done ? state.value : state.value.next((value) => perform(task, value))
}

/** Of the query that is running now. */
let stepsLeft = STEPS_PER_TURN

/** Counts work that cannot pause. The next loop or call then pauses sooner. */
export function spend(steps: number): void {
  stepsLeft -= steps
}

/** Counts one step, and gives `value` after a pause if one is due. */
export function paced<T>(value: Maybe<T>): Maybe<T> {
  return --stepsLeft >= 0 || value instanceof Wait ? value : afterTurn(value)
}

function afterTurn<T>(value: T): Wait<T> {
  return new Wait('turn').next(() => value)
}

export async function drive<T>(start: () => Maybe<T>, signal: AbortSignal | undefined): Promise<T> {
  const stack: Continuation[] = [{ takes: 'value', run: start }]
  let state: Continuation['takes'] = 'value'
  let outcome: unknown
  stepsLeft = STEPS_PER_TURN
  for (let next = stack.pop(); next; next = stack.pop()) {
    if (next.takes !== state) continue
    try {
      outcome = next.run(outcome as never)
      state = 'value'
      if (!(outcome instanceof Wait)) continue
      const { awaited: cause, continuations } = outcome
      for (const continuation of continuations.reverse()) stack.push(continuation)
      outcome = undefined
      if (cause === 'unwind') continue
      const steps: number = stepsLeft
      if (cause !== 'turn') outcome = await abortable(cause, signal)
      if (steps < 0) await takeTurn(signal)
      stepsLeft = steps < 0 ? STEPS_PER_TURN : steps
    } catch (error) {
      state = 'error'
      outcome = error
    }
  }
  if (state === 'error') throw outcome
  return outcome as T
}

async function takeTurn(signal: AbortSignal | undefined): Promise<void> {
  await setImmediate()
  signal?.throwIfAborted()
  const heap = getHeapStatistics()
  const limit = MAX_HEAP_SHARE * heap.heap_size_limit
  if (heap.used_heap_size > limit) overLimit('the memory in use', limit, 'MiB')
}
