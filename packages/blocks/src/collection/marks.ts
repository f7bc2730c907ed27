import { ClosedError, CorruptError, coversPolicy, keyText, raisedPolicy } from '@shoal/core'
import type { DamageLog, Policy, Ref, RoomUse, Runtime, Storage } from '@shoal/core'
import { Table, type TableDamage } from '@shoal/disk'

const FOLDER = 'marks'
const CACHE_BYTES = 32 * 1024 * 1024
/** Beyond this, marks go to the disk. A small cluster can thus be collected with no room at all. */
const MAX_IN_MEMORY = 65_536

/** Weakest first. */
const USES = ['grace', 'history', 'pins', 'current'] as const satisfies readonly RoomUse[]

export interface Mark {
  readonly policy: Policy
  readonly use: RoomUse
}

export interface MarksParts {
  readonly runtime: Runtime
  readonly storage: Storage
  readonly damage: DamageLog
}

/**
 * The blocks that one round has reached, each with the strongest policy and use among the roots that reach it.
 * A damaged mark is a `CorruptError`, and never an unmarked block.
 */
export class Marks {
  /** Those that more than the grace period keeps. */
  count = 0
  /** What is wrong with the marks on disk, if anything is known to be. */
  fault: CorruptError | undefined
  readonly #parts: MarksParts
  readonly #maxInMemory: number
  readonly #recent = new Map<string, Mark>()
  #table: Table | undefined
  #isDiscarded = false

  constructor(parts: MarksParts, maxInMemory = MAX_IN_MEMORY) {
    this.#parts = parts
    this.#maxInMemory = maxInMemory
  }

  get(ref: Uint8Array): Mark | undefined {
    // To answer that a block is unmarked would condemn it.
    if (this.#isDiscarded) throw new ClosedError('the round of collection is over')
    const recent = this.#recent.get(keyText(ref))
    if (recent) return recent
    const [groups, perGroup, use = 0] = this.#table?.get(ref) ?? []
    return groups && perGroup ? { policy: { groups, perGroup }, use: USES[use] ?? 'grace' } : undefined
  }

  /** True if that is news, so that the blocks below it must be marked too. */
  add({ bytes }: Ref, mark: Mark): boolean {
    const known = this.get(bytes)
    const use = known && USES.indexOf(known.use) > USES.indexOf(mark.use) ? known.use : mark.use
    if (known?.use === use && coversPolicy(known.policy, mark.policy)) return false
    if (use !== 'grace' && (known?.use ?? 'grace') === 'grace') this.count++
    this.#recent.set(keyText(bytes), { policy: known ? raisedPolicy(known.policy, mark.policy) : mark.policy, use })
    return true
  }

  /** Keeps memory bounded. Nothing may be added until it resolves. */
  async spill(): Promise<void> {
    if (this.#recent.size < this.#maxInMemory) return
    const table = (this.#table ??= await this.#openTable())
    for (const [text, { policy, use }] of this.#recent)
      table.set(Buffer.from(text, 'latin1'), Uint8Array.of(policy.groups, policy.perGroup, USES.indexOf(use)))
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
