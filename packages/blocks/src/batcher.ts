import {
  deferred,
  ShoalError,
  UnreachableError,
  type Deferred,
  type NodeId,
  type Peer,
  type Runtime,
} from '@shoal/core'
import { BATCH_BYTES, MAX_BATCH_ITEMS, type Batched } from './protocol.ts'
import { deadlineMs, windows, type Window } from './window.ts'

interface Waiting<Item, Result> extends Deferred<Result> {
  readonly item: Item
  readonly weightBytes: number
}

interface Line<Item, Result> {
  peer: Peer
  readonly queue: Waiting<Item, Result>[]
  readonly window: Window
  calls: number
  flushDue: boolean
}

/** Even an item with no payload takes some room, which bounds how many are in flight. */
const MIN_WEIGHT_BYTES = BATCH_BYTES / MAX_BATCH_ITEMS

/**
 * Sends the items that are asked of one peer in one turn as one call. A queue is as long as its callers let it be:
 * each of them has a budget.
 */
export class Batcher<Item, Result> {
  readonly #runtime: Runtime
  readonly #method: Batched<Item, Result>
  readonly #lines = new Map<NodeId, Line<Item, Result>>()
  readonly #windowOf = windows()

  constructor(runtime: Runtime, method: Batched<Item, Result>) {
    this.#runtime = runtime
    this.#method = method
  }

  /** `weightBytes` is what the item costs the link or the peer's disk. */
  ask(peer: Peer, item: Item, weightBytes = 0): Promise<Result> {
    const line = this.#lines.get(peer.id) ?? {
      peer,
      queue: [],
      window: this.#windowOf(peer.id),
      calls: 0,
      flushDue: false,
    }
    this.#lines.set(peer.id, line)
    line.peer = peer
    const waiting = { ...deferred<Result>(), item, weightBytes: Math.max(weightBytes, MIN_WEIGHT_BYTES) }
    line.queue.push(waiting)
    if (!line.flushDue) {
      line.flushDue = true
      this.#runtime.clock.after(0, () => {
        line.flushDue = false
        this.#flush(line)
      })
    }
    return waiting.promise
  }

  #flush(line: Line<Item, Result>): void {
    while (line.queue.length > 0 && line.window.hasRoom) {
      let [count, weightBytes] = [0, 0]
      for (const waiting of line.queue) {
        if (weightBytes >= BATCH_BYTES) break
        count++
        weightBytes += waiting.weightBytes
      }
      void this.#send(line, line.queue.splice(0, count), weightBytes)
    }
    if (line.calls === 0 && !line.flushDue) this.#lines.delete(line.peer.id)
  }

  async #send(line: Line<Item, Result>, batch: Waiting<Item, Result>[], weightBytes: number): Promise<void> {
    const { clock, transport } = this.#runtime
    const startedAtMs = clock.now()
    line.calls++
    line.window.open(weightBytes)
    try {
      const items = batch.map(({ item }) => item)
      const timeoutMs = deadlineMs(this.#method, this.#method.lane === 'bulk' ? weightBytes : 0)
      const results = await transport.call(line.peer, this.#method, items, { timeoutMs })
      if (results.length !== batch.length) throw new ShoalError(`${this.#method.name} left items unanswered`)
      results.forEach((result, index) => batch[index]?.resolve(result))
    } catch (error) {
      // What waits behind a call to a silent peer would only wait as long again.
      const doomed = error instanceof UnreachableError ? line.queue.splice(0) : []
      for (const { reject } of [...batch, ...doomed]) reject(error)
    }
    line.calls--
    line.window.close(weightBytes, clock.now() - startedAtMs)
    this.#flush(line)
  }
}
