import { ClosedError, coversPolicy, keyText, raisedPolicy } from '@shoal/core'
import type { Policy, Ref, Runtime, Storage } from '@shoal/core'
import { Table } from '@shoal/disk'

const FOLDER = 'marks'
const CACHE_BYTES = 32 * 1024 * 1024
/** Beyond this, marks go to the disk. A small cluster can thus be collected with no room at all. */
const MAX_IN_MEMORY = 65_536

/**
 * The blocks that one round has reached, each with the strongest policy among the spaces that reach it.
 * A damaged mark is a `CorruptError`, and never an unmarked block.
 */
export class Marks {
  count = 0
  readonly #runtime: Pick<Runtime, 'clock' | 'log'>
  readonly #storage: Storage
  readonly #maxInMemory: number
  readonly #recent = new Map<string, Policy>()
  #table: Table | undefined
  #isDiscarded = false

  constructor(runtime: Pick<Runtime, 'clock' | 'log'>, storage: Storage, maxInMemory = MAX_IN_MEMORY) {
    this.#runtime = runtime
    this.#storage = storage
    this.#maxInMemory = maxInMemory
  }

  get(ref: Uint8Array): Policy | undefined {
    // To answer that a block is unmarked would condemn it.
    if (this.#isDiscarded) throw new ClosedError('the round of collection is over')
    const recent = this.#recent.get(keyText(ref))
    if (recent) return recent
    const [groups, perGroup] = this.#table?.get(ref) ?? []
    return groups && perGroup ? { groups, perGroup } : undefined
  }

  /** True if that is news, so that the blocks below it must be marked too. */
  add({ bytes }: Ref, policy: Policy): boolean {
    const known = this.get(bytes)
    if (known && coversPolicy(known, policy)) return false
    if (known === undefined) this.count++
    this.#recent.set(keyText(bytes), known ? raisedPolicy(known, policy) : policy)
    return true
  }

  /** Keeps memory bounded. Nothing may be added until it resolves. */
  async spill(): Promise<void> {
    if (this.#recent.size < this.#maxInMemory) return
    const table = (this.#table ??= await this.#openTable())
    for (const [text, { groups, perGroup }] of this.#recent)
      table.set(Buffer.from(text, 'latin1'), Uint8Array.of(groups, perGroup))
    await table.checkpoint(new Uint8Array())
    this.#recent.clear()
  }

  /** A round is remembered for a while after it ends, for those who ask about it. Its marks must not be. */
  async discard(): Promise<void> {
    this.#isDiscarded = true
    this.#recent.clear()
    await this.#table?.close()
    await Table.remove(this.#storage, FOLDER)
  }

  async #openTable(): Promise<Table> {
    const { clock, log } = this.#runtime
    // A round that died may have left its marks behind.
    await Table.remove(this.#storage, FOLDER)
    return Table.open({ storage: this.#storage, clock, log, folder: FOLDER, cacheBytes: CACHE_BYTES })
  }
}
