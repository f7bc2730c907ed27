/** Runs all work on documents in a few workers, which start when they are needed and end when they are idle. */
import { abortable, ClosedError, deferred, invariant, Ref, type BlockStore, type Deferred } from '@shoal/core'
import { FaultError } from '../failure.ts'
import type { Job, Outcome, Query, Results } from './messages.ts'
import type { Branch, Changes, Window } from './outline.ts'
import { QueryWorker } from './worker.ts'

const MAX_WORKERS = 2
const MAX_WAIT_MS = 30_000
const IDLE_MS = 30_000

/** Its callers bound how many of them may wait. */
export class QueryPool {
  readonly #blocks: Pick<BlockStore, 'get'>
  readonly #timeoutMs: number
  /** Those that have not yet exited. */
  readonly #workers = new Set<QueryWorker>()
  readonly #idle: { worker: QueryWorker; timer: NodeJS.Timeout }[] = []
  readonly #waiting = new Set<Deferred<QueryWorker>>()
  #isClosed = false

  constructor(blocks: Pick<BlockStore, 'get'>, timeoutMs: number) {
    this.#blocks = blocks
    this.#timeoutMs = timeoutMs
  }

  async query(ref: Ref, query: Query, limit: number, signal: AbortSignal): Promise<Results> {
    const outcome = await this.#run({ type: 'query', ref: ref.toString(), query, limit }, undefined, signal)
    invariant(outcome.type === 'results', 'a query gives results')
    return { results: outcome.results, truncated: outcome.truncated }
  }

  /** Puts the new document's new blocks into `store`, and gives its ref. */
  async update(ref: Ref, query: Query, store: BlockStore, signal: AbortSignal): Promise<Ref> {
    const outcome = await this.#run({ type: 'update', ref: ref.toString(), query }, store, signal)
    invariant(outcome.type === 'updated', 'an update gives a ref')
    return Ref.from(outcome.ref)
  }

  async branch(ref: Ref, window: Window, signal: AbortSignal): Promise<Branch> {
    const outcome = await this.#run({ type: 'branch', ref: ref.toString(), window }, undefined, signal)
    invariant(outcome.type === 'branch', 'a window gives a branch')
    return outcome.branch
  }

  async diff(ref: Ref, laterRef: Ref, signal: AbortSignal): Promise<Changes> {
    const outcome = await this.#run(
      { type: 'diff', ref: ref.toString(), laterRef: laterRef.toString() },
      undefined,
      signal,
    )
    invariant(outcome.type === 'changes', 'a diff gives changes')
    return outcome.changes
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#dispatch()
    for (const worker of this.#workers) worker.end(closed())
    await Promise.all([...this.#workers].map(({ exited }) => exited))
  }

  async #run(job: Job, store: BlockStore | undefined, signal: AbortSignal): Promise<Outcome> {
    const worker = await this.#take(signal)
    try {
      return await worker.run(job, { store, signal, timeoutMs: this.#timeoutMs })
    } finally {
      this.#release(worker)
    }
  }

  async #take(signal: AbortSignal): Promise<QueryWorker> {
    signal.throwIfAborted()
    const waiter = deferred<QueryWorker>()
    const timer = setTimeout(() => {
      this.#waiting.delete(waiter)
      waiter.reject(new FaultError({ code: 'BUSY', message: 'other queries kept this one waiting. Try again.' }))
    }, MAX_WAIT_MS)
    try {
      this.#waiting.add(waiter)
      this.#dispatch()
      return await abortable(waiter.promise, signal)
    } catch (error) {
      // It may have been given a worker in the very turn in which it left.
      void waiter.promise.then(
        (worker) => this.#release(worker),
        () => undefined,
      )
      throw error
    } finally {
      clearTimeout(timer)
      this.#waiting.delete(waiter)
    }
  }

  #release(worker: QueryWorker): void {
    if (worker.isEnded) return
    this.#idle.push({ worker, timer: setTimeout(() => worker.end(closed()), IDLE_MS) })
    this.#dispatch()
  }

  #dispatch(): void {
    for (const waiter of this.#waiting) {
      if (this.#isClosed) waiter.reject(closed())
      else {
        const worker = this.#warmest() ?? this.#start()
        if (!worker) return
        waiter.resolve(worker)
      }
      this.#waiting.delete(waiter)
    }
  }

  /** The last one used has the best cache, and taking it lets the others end. */
  #warmest(): QueryWorker | undefined {
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) {
      clearTimeout(idle.timer)
      if (!idle.worker.isEnded) return idle.worker
    }
    return undefined
  }

  #start(): QueryWorker | undefined {
    if (this.#workers.size >= MAX_WORKERS) return undefined
    const worker = new QueryWorker(this.#blocks)
    this.#workers.add(worker)
    void worker.exited.then(() => {
      this.#workers.delete(worker)
      const index = this.#idle.findIndex((idle) => idle.worker === worker)
      if (index >= 0) clearTimeout(this.#idle.splice(index, 1)[0]?.timer)
      this.#dispatch()
    })
    return worker
  }
}

function closed(): ClosedError {
  return new ClosedError('this node is stopping')
}
