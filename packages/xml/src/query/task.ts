/** Work that runs synchronously while its blocks are in the cache, and pauses only for one that is not. */
import { setImmediate } from 'node:timers/promises'
import type { Entry, Link } from '../form/entry.ts'
import type { TreeReader } from '../tree/reader.ts'
import { Fetcher } from './fetcher.ts'

/** A block that is needed now, and those that are likely to be needed next, nearest first. */
interface Need {
  readonly link: Link
  readonly ahead: Iterable<Link>
}

export type Task<T> = Generator<Need, T, readonly Entry[]>

/** A store in memory answers without a turn of the event loop, and a long scan would starve timers and signals. */
const WAITS_PER_TURN = 4

export async function perform<T>(task: Task<T>, reader: TreeReader): Promise<T> {
  reader.signal?.throwIfAborted()
  const fetcher = new Fetcher(reader)
  let state = task.next()
  for (let waits = 0; !state.done; waits++) {
    const entries = await fetcher.open(state.value.link, state.value.ahead)
    if (waits % WAITS_PER_TURN === WAITS_PER_TURN - 1) await setImmediate()
    reader.signal?.throwIfAborted()
    state = task.next(entries)
  }
  return state.value
}
