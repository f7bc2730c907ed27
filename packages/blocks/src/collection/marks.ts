import { ClosedError, CorruptError, coversPolicy, keyText, raisedPolicy } from '@shoal/core'
import type { DamageLog, Policy, Ref, Runtime, Storage } from '@shoal/core'
import { Table, type TableDamage } from '@shoal/disk'

const FOLDER = 'marks'
const CACHE_BYTES = 32 * 1024 * 1024
/** Beyond this, marks go to the disk. A small cluster can thus be collected with no room at all. */
const MAX_IN_MEMORY = 65_536

export interface MarksParts {
  readonly runtime: Runtime
  readonly storage: Storage
  readonly damage: DamageLog
}

/**
 * The blocks that one round has reached, each with the strongest policy among the spaces that reach it.
 * A damaged mark is a `CorruptError`, and never an unmarked block.
 */
export class Marks {
  count = 0
  /** What is wrong with the marks on disk, if anything is known to be. */
  fault: CorruptError | undefined
  readonly #parts: MarksParts
  readonly #maxInMemory: number
  readonly #recent = new Map<string, Policy>()
  #table: Table | undefined
  #isDiscarded = false

  constructor(parts: MarksParts, maxInMemory = MAX_IN_MEMORY) {
    this.#parts = parts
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
    await Table.remove(this.#parts.storage, FOLDER)
    this.#parts.damage.mended(FOLDER)
  }

  async #openTable(): Promise<Table> {
    const { runtime, storage, damage } = this.#parts
    const { clock, log } = runtime
    const onDamage = ({ path }: TableDamage): void => {
      damage.found(FOLDER, `${path} is damaged or missing.`)
      this.fault = new CorruptError(
        `collection has stopped, because ${path} in the data folder is damaged. Run it again.`,
      )
    }
    // A round that died may have left its marks behind.
    await Table.remove(storage, FOLDER)
    return Table.open({ storage, clock, log, folder: FOLDER, cacheBytes: CACHE_BYTES, onDamage })
  }
}
