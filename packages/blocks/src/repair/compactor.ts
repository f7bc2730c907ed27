import { FullError, repeat, sleep, type JobStatus, type Runtime, type Worker } from '@shoal/core'
import type { Shelf } from '../shelf.ts'

const INTERVAL_MS = 10_000
const BUSY_PAUSE_MS = 200

/** Gives the room of dropped blocks back to the disk. */
export class Compactor implements Worker {
  readonly #shelf: Shelf
  #state: JobStatus['state'] = 'idle'
  #freedBytes = 0

  constructor(runtime: Runtime, shelf: Shelf) {
    this.#shelf = shelf
    repeat(runtime, 'compaction', INTERVAL_MS, async () => {
      try {
        for (let freed = await shelf.log.compact(); freed !== undefined; freed = await shelf.log.compact()) {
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
