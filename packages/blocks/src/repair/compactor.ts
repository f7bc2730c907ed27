import { FullError, repeat, sleep, type JobStatus, type Runtime, type Worker } from '@shoal/core'
import type { Shelf } from '../shelf.ts'

const INTERVAL_MS = 10_000
const BUSY_PAUSE_MS = 200
/** An idle node can afford to move more for less. Voters hand most small values on, and would otherwise stay the fullest. */
const IDLE_GARBAGE_SHARE = 0.1

/** Gives the room of dropped blocks back to the disk. */
export class Compactor implements Worker {
  readonly #shelf: Shelf
  #state: JobStatus['state'] = 'idle'
  #freedBytes = 0

  constructor(runtime: Runtime, shelf: Shelf) {
    this.#shelf = shelf
    const step = (): Promise<number | undefined> =>
      shelf.log.compact({ minGarbageShare: shelf.isBusy ? undefined : IDLE_GARBAGE_SHARE })
    repeat(runtime, 'compaction', INTERVAL_MS, async () => {
      try {
        for (let freed = await step(); freed !== undefined; freed = await step()) {
          this.#state = 'working'
          this.#freedBytes += freed
          await sleep(runtime.clock, shelf.isBusy ? BUSY_PAUSE_MS : 0)
        }
        this.#state = 'idle'
      } catch (error) {
        this.#state = 'waiting'
        if (!(error instanceof FullError)) throw error
      }
    })
  }

  get status(): JobStatus {
    const counts = { freedBytes: this.#freedBytes, garbageBytes: this.#shelf.log.garbageBytes }
    return { job: 'compaction', state: this.#state, counts }
  }
}
