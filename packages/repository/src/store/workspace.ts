/** One workspace in one process: consistent reads and serializable writes of its records. Its sessions share it. */
import { InvalidInputError, NotFoundError, ShoalError, sleep, sum, UnreachableError, type Abortable } from '@shoal/core'
import { MAX_DATA_BYTES, type Item, type Operation, type PageOptions, type Requirement } from '@shoal/names'
import type { Ports } from '../ports.ts'
import { searchIndexOf } from '../search/index.ts'
import type { SearchIndex } from '../search/types.ts'
import { absent, copyOf, RecordCache } from './cache.ts'
import { keys } from './layout.ts'
import { View } from './view.ts'

export const MAX_OPERATIONS = 1000
const MAX_COMMIT_BYTES = 1024 * 1024
const OPERATION_BYTES = 100
const MAX_TRIES = 32
const MAX_PAUSE_MS = 250
/** What is not read by key would only crowd the cache. */
const CACHED = /^(head|body|child|type|namespace)\/|^fence$/

interface Plan<T> {
  readonly operations: readonly Operation[]
  readonly result: T
}

export class Workspace {
  readonly ports: Ports
  readonly name: string
  readonly #cache = new RecordCache()
  #index: { index: SearchIndex; foundedMs: number | undefined } | undefined

  constructor(ports: Ports, name: string) {
    this.ports = ports
    this.name = name
  }

  get index(): SearchIndex {
    const { foundedMs } = this.#cache
    if (!this.#index || this.#index.foundedMs !== foundedMs)
      this.#index = { index: searchIndexOf(this.ports, this.name), foundedMs }
    return this.#index.index
  }

  get nowMs(): number {
    return Math.round(this.ports.runtime().clock.wallTime())
  }

  /**
   * What `work` gives or throws is true of one moment during the call. It may run several times, and meet nonsense in all runs
   * but the last. With the `stamp` of an earlier view, that moment may be as early as the view's.
   */
  async read<T>(options: Abortable | undefined, work: (view: View) => Promise<T>, stamp?: number): Promise<T> {
    const view = this.#view(options, stamp)
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const run = await this.#run(view, work)
      if (run) await view.check()
      if (run && !view.wasStale) return run.result
    }
    throw this.#tooBusy()
  }

  /** Commits what `work` plans, provided that all it has read still holds. If not, `work` decides again. */
  async write<T>(options: Abortable | undefined, work: (view: View) => Promise<Plan<T>>): Promise<T> {
    const { clock, random } = this.ports.runtime()
    const view = this.#view(options, undefined)
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const plan = (await this.#run(view, work))?.result
      if (plan?.operations.length === 0) await view.check()
      if (!plan || view.wasStale) continue
      if (plan.operations.length === 0 || (await this.commit(view.conditions(), plan.operations, options)))
        return plan.result
      if (tries > 1) await sleep(clock, random.next() * Math.min(2 ** tries, MAX_PAUSE_MS))
      await view.refresh()
    }
    throw this.#tooBusy()
  }

  /** False if a condition did not hold. */
  async commit(
    conditions: readonly Requirement[],
    operations: readonly Operation[],
    options?: Abortable,
  ): Promise<boolean> {
    requireSmall(conditions, operations)
    const outcome = await this.ports.entries.commit(this.name, { conditions, operations }, options)
    if (!outcome.ok) return false
    for (const [index, operation] of operations.entries()) {
      if (operation.op === 'clear' || !CACHED.test(operation.key)) continue
      const [{ key }, version] = [operation, outcome.made[index]?.version ?? 0]
      this.#cache.put(
        operation.op === 'set'
          ? copyOf({ key, version, timeMs: outcome.timeMs, data: operation.data }, -1)
          : absent(key),
      )
    }
    return true
  }

  /** Each page is of one moment, and none is empty. */
  async *pages(options: PageOptions): AsyncGenerator<readonly Item[]> {
    let { after } = options
    do {
      const { items, next } = await this.ports.entries.records(this.name, { ...options, after })
      if (items.length > 0) yield items
      after = next
    } while (after)
  }

  #view(options: Abortable | undefined, stamp: number | undefined): View {
    const signal = options?.signal
    signal?.throwIfAborted()
    return new View(this.#cache, (known) => this.ports.entries.compareRecords(this.name, known, { signal }), stamp)
  }

  /** Nothing, if the work failed on what was stale. */
  async #run<T>(view: View, work: (view: View) => Promise<T>): Promise<{ result: T } | undefined> {
    view.rewind()
    try {
      if (!(await view.get(keys.marker))) throw new NotFoundError(`space ${this.name} is not a workspace`)
      return { result: await work(view) }
    } catch (error) {
      if (!(error instanceof ShoalError) || error instanceof UnreachableError) throw error
      await view.check()
      if (view.wasStale) return undefined
      throw error
    }
  }

  #tooBusy(): Error {
    return new UnreachableError(
      `workspace ${this.name} kept changing through ${MAX_TRIES} tries. Nothing was changed. Try again.`,
    )
  }
}

function requireSmall(conditions: readonly Requirement[], operations: readonly Operation[]): void {
  const dataBytes = operations.map((each) => ('data' in each ? (each.data?.length ?? 0) : 0))
  const keyBytes = [...conditions, ...operations].map(
    (each) => OPERATION_BYTES + Buffer.byteLength('key' in each ? each.key : each.prefix),
  )
  const limits: [number, string, number][] = [
    [operations.length, 'records to write', MAX_OPERATIONS],
    [conditions.length, 'records to check', MAX_OPERATIONS],
    [sum(dataBytes) + sum(keyBytes), 'bytes', MAX_COMMIT_BYTES],
    [dataBytes.reduce((a, b) => Math.max(a, b), 0), 'bytes in one record', MAX_DATA_BYTES],
  ]
  for (const [amount, unit, limit] of limits) if (amount > limit) throw tooLarge(amount, unit, limit)
}

export function tooLarge(amount: number, unit: string, limit: number): Error {
  return new InvalidInputError(
    `the save is too large: it has ${amount} ${unit}, and the limit is ${limit}. Save less at a time. Nothing was changed.`,
  )
}
