import {
  ClosedError,
  coversPolicy,
  keyText,
  raisedPolicy,
  type Policy,
  type Ref,
  type Storage,
  type Table,
} from '@shoal/core'

/** Beyond this, marks go to the disk. A small cluster can thus be collected with no room at all. */
const MAX_IN_MEMORY = 65_536

/** The blocks that one round has reached, each with the strongest policy among the spaces that reach it. */
export class Marks {
  count = 0
  readonly #storage: Storage
  readonly #maxInMemory: number
  readonly #recent = new Map<string, Policy>()
  #table: Table | undefined
  #isDiscarded = false

  constructor(storage: Storage, maxInMemory = MAX_IN_MEMORY) {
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
    if (this.#table === undefined) {
      // A damaged mark would cost a block, so each is checked. A round that died may have left some behind.
      await this.#storage.remove('tables/marks')
      this.#table = await this.#storage.table('marks', { verified: true })
    }
    const changes = Array.from(this.#recent, ([text, { groups, perGroup }]) => ({
      key: Buffer.from(text, 'latin1'),
      value: Uint8Array.of(groups, perGroup),
    }))
    await this.#table.write(changes)
    this.#recent.clear()
  }

  /** A round is remembered for a while after it ends, for those who ask about it. Its marks must not be. */
  async discard(): Promise<void> {
    this.#isDiscarded = true
    this.#recent.clear()
    if (this.#table) await this.#storage.remove('tables/marks')
  }
}
