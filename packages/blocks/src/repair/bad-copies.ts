import { inBackground, mapLimited, plural, repeat } from '@shoal/core'
import type { DamageLog, Ref, Runtime } from '@shoal/core'
import type { BlockRecord } from '@shoal/disk'
import type { Shelf } from '../shelf.ts'
import type { Mender } from './mender.ts'

export const MAX_BAD_COPIES = 1024
const RETRY_MS = 60_000
const FETCHES_AT_ONCE = 4

/** Follows each bad copy that a read finds, until it is fetched again or collection finds that nothing needs it. */
export class BadCopies {
  readonly #shelf: Shelf
  readonly #mender: Mender
  readonly #damage: DamageLog
  readonly #missing = new Map<string, BlockRecord>()
  /** Those beyond the bound. Any that the first fetch misses are left to repair, and count until `#missing` is empty. */
  readonly #surplus = { fetching: 0, failed: 0 }

  constructor(runtime: Runtime, shelf: Shelf, mender: Mender, damage: DamageLog) {
    this.#shelf = shelf
    this.#mender = mender
    this.#damage = damage
    shelf.log.onDamage((record) => inBackground(runtime.log, 'replacing a damaged block', this.#replace(record)))
    shelf.log.onChange((slot) => {
      for (const { ref } of this.#missing.values()) if (ref.slot === slot && shelf.log.record(ref)) this.forget(ref)
    })
    repeat(runtime, 'replacing damaged blocks', RETRY_MS, () => this.retry())
  }

  get refs(): Ref[] {
    return Array.from(this.#missing.values(), ({ ref }) => ref)
  }

  has(ref: Ref): boolean {
    return this.#missing.has(ref.toString())
  }

  async retry(): Promise<void> {
    await mapLimited([...this.#missing.values()], FETCHES_AT_ONCE, async (record) => {
      if (this.#missing.has(record.ref.toString()) && !this.#shelf.isBeingSwept(record)) await this.#fetch(record)
    })
  }

  forget(ref: Ref): void {
    if (this.#missing.delete(ref.toString())) this.#report()
  }

  async #replace(record: BlockRecord): Promise<void> {
    const isFollowed = this.#missing.size < MAX_BAD_COPIES
    if (isFollowed) this.#missing.set(record.ref.toString(), record)
    else this.#surplus.fetching++
    this.#report()
    const isHeld = await this.#fetch(record)
    if (isFollowed) return
    this.#surplus.fetching--
    if (!isHeld) this.#surplus.failed++
    this.#report()
  }

  async #fetch(record: BlockRecord): Promise<boolean> {
    const isHeld = (await this.#mender.fetch(record)) === 'held'
    if (isHeld) this.forget(record.ref)
    return isHeld
  }

  #report(): void {
    const [oldest] = this.#missing.keys()
    if (oldest === undefined) this.#surplus.failed = 0
    const count = this.#missing.size + this.#surplus.fetching + this.#surplus.failed
    const which = count === 1 && oldest ? `block ${oldest}` : plural(count, 'block')
    this.#damage.tally('blocks', count, `Its copy of ${which} was bad, and no sound one has been fetched yet.`)
  }
}
