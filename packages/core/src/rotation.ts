import { shuffled, type Random } from './random.ts'

/** Takes turns over a set that may change: each round visits everyone once, in a fresh random order. */
export class Rotation<T> {
  readonly #random: Random
  readonly #keyOf: (item: T) => string | number
  #due: (string | number)[] = []

  constructor(random: Random, keyOf: (item: T) => string | number) {
    this.#random = random
    this.#keyOf = keyOf
  }

  /** Whose turn it is among `items`; undefined only if there are none. */
  next(items: readonly T[]): T | undefined {
    while (items.length > 0) {
      if (this.#due.length === 0) this.#due = shuffled(this.#random, items.map(this.#keyOf))
      const key = this.#due.pop()
      const item = items.find((candidate) => this.#keyOf(candidate) === key)
      if (item !== undefined) return item
    }
    return undefined
  }
}
