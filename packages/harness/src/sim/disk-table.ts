import { keyText, randomInt, type Clock, type Random, type TableChange, type TableEntry } from '@shoal/core'

const MAX_FLUSH_DELAY_MS = 100

interface UnflushedWrite {
  readonly durableAtMs: number
  /** The values that it replaced. */
  readonly before: ReadonlyMap<string, Uint8Array | undefined>
}

/** The content of a simulated table. Keys are held as Latin-1 text, which sorts as their bytes do. */
export class DiskTable {
  readonly #clock: Clock
  readonly #random: Random
  readonly #values = new Map<string, Uint8Array>()
  readonly #sortedKeys: string[] = []
  readonly #unflushed: UnflushedWrite[] = []

  constructor(clock: Clock, random: Random) {
    this.#clock = clock
    this.#random = random
  }

  get(key: Uint8Array): Uint8Array | undefined {
    return this.#values.get(keyText(key))?.slice()
  }

  range(start: Uint8Array, end: Uint8Array, limit: number): TableEntry[] {
    const first = this.#placeOf(keyText(start))
    return this.#sortedKeys.slice(first, Math.min(this.#placeOf(keyText(end)), first + limit)).map((key) => ({
      key: new Uint8Array(Buffer.from(key, 'latin1')),
      value: new Uint8Array(this.#values.get(key) ?? []),
    }))
  }

  write(changes: readonly TableChange[]): void {
    this.#forgetDurable()
    const before = new Map<string, Uint8Array | undefined>()
    for (const change of changes) {
      const key = keyText(change.key)
      if (!before.has(key)) before.set(key, this.#values.get(key))
      this.#set(key, change.value && new Uint8Array(change.value))
    }
    this.#unflushed.push({ durableAtMs: this.#clock.now() + this.#random.next() * MAX_FLUSH_DELAY_MS, before })
  }

  flush(): void {
    this.#unflushed.length = 0
  }

  /** Undoes the unflushed writes from a random one on. */
  crash(): void {
    this.#forgetDurable()
    const undone = this.#unflushed.splice(randomInt(this.#random, this.#unflushed.length + 1))
    for (const { before } of undone.reverse()) before.forEach((value, key) => this.#set(key, value))
    this.flush()
  }

  #forgetDurable(): void {
    const firstAtRisk = this.#unflushed.findIndex(({ durableAtMs }) => durableAtMs > this.#clock.now())
    this.#unflushed.splice(0, firstAtRisk < 0 ? Infinity : firstAtRisk)
  }

  #set(key: string, value: Uint8Array | undefined): void {
    if (value === undefined) {
      if (this.#values.delete(key)) this.#sortedKeys.splice(this.#placeOf(key), 1)
      return
    }
    if (!this.#values.has(key)) this.#sortedKeys.splice(this.#placeOf(key), 0, key)
    this.#values.set(key, value)
  }

  /** How many keys are below `key`. */
  #placeOf(key: string): number {
    let low = 0
    for (let high = this.#sortedKeys.length; low < high;) {
      const middle = (low + high) >> 1
      if ((this.#sortedKeys[middle] ?? key) < key) low = middle + 1
      else high = middle
    }
    return low
  }
}
