/** Work that runs synchronously while its blocks are in the cache, and pauses only for one that is not. */
import { setImmediate } from 'node:timers/promises'
import type { Entry, Link } from '../form/entry.ts'
import type { TreeReader } from '../tree/reader.ts'
import { MAX_FETCHES } from './limits.ts'

/** A block that is needed now, and those that are likely to be needed next, nearest first. */
export interface Need {
  readonly link: Link
  readonly ahead: Iterable<Link>
}

export type Task<T> = Generator<Need, T, readonly Entry[]>

/** A store in memory answers without a turn of the event loop, and a long scan would starve timers and signals. */
const WAITS_PER_TURN = 4

export async function perform<T>(task: Task<T>, reader: TreeReader): Promise<T> {
  reader.signal?.throwIfAborted()
  const fetching = new Set<Link>()
  let state = task.next()
  for (let waits = 0; !state.done; waits++) {
    const needed = reader.open(state.value.link)
    // The window opens gradually, so that a search that ends early has not read much in vain.
    let room = Math.min(2 * waits, MAX_FETCHES)
    for (const link of state.value.ahead) {
      if (room-- <= 0 || fetching.size >= MAX_FETCHES) break
      if (fetching.has(link) || reader.peek(link)) continue
      fetching.add(link)
      // A failure matters only if the block turns out to be needed, and then it is asked for again.
      const settle = (): boolean => fetching.delete(link)
      reader.open(link).then(settle, settle)
    }
    const entries = await needed
    if (waits % WAITS_PER_TURN === WAITS_PER_TURN - 1) await setImmediate()
    reader.signal?.throwIfAborted()
    state = task.next(entries)
  }
  return state.value
}
