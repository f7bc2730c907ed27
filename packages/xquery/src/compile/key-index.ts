import { Untyped, type Atomic } from '../atomic/atomic.ts'
import { adapted, familyOf, hashOf } from '../atomic/compare.ts'
import { Duration } from '../atomic/duration.ts'
import { Float } from '../atomic/number.ts'
import { QNAME, STRING, type AtomicType } from '../atomic/types.ts'
import { isCatchable } from '../error.ts'
import { spend } from '../runtime/wait.ts'

type Table = ReadonlyMap<string | number, readonly number[]>

/** Finds the keys that may equal a value, by code point. */
export class KeyIndex {
  readonly #keys: readonly Atomic[]
  /** Whether untyped values adapt to the other side, as they do for `=` and not for `eq`. */
  readonly #isGeneral: boolean
  readonly #typedKey: Atomic | undefined
  readonly #hasUntypedKey: boolean
  /** Untyped keys have other hashes for each family of probe. Undefined stands for one that does not suit the keys. */
  readonly #tables = new Map<AtomicType, Table | undefined>()

  constructor(keys: readonly Atomic[], isGeneral: boolean) {
    this.#keys = keys
    this.#isGeneral = isGeneral
    this.#typedKey = keys.find((key) => !(key instanceof Untyped))
    this.#hasUntypedKey = keys.some((key) => key instanceof Untyped)
  }

  /** Their places in order. Undefined if only comparing with each key gives the right answer, or the right error. */
  find(probe: Atomic): readonly number[] | undefined {
    try {
      const value = this.#isGeneral ? adapted(probe, this.#typedKey ?? '') : probe
      const family = familyOf(value)
      if (value instanceof Float || value instanceof Duration || family === QNAME) return undefined
      // Against keys of which only some are untyped, an untyped probe is both a text and something else.
      if (probe instanceof Untyped && family !== STRING && this.#hasUntypedKey) return undefined
      if (!this.#tables.has(family)) {
        this.#tables.set(family, undefined)
        this.#tables.set(family, this.#tableFor(value, family))
      }
      const table = this.#tables.get(family)
      return table && (table.get(hashOf(value)) ?? [])
    } catch (error) {
      if (isCatchable(error)) return undefined
      throw error
    }
  }

  #tableFor(probe: Atomic, family: AtomicType): Table | undefined {
    spend(this.#keys.length)
    const table = new Map<string | number, number[]>()
    for (const [place, key] of this.#keys.entries()) {
      const value = this.#isGeneral ? adapted(key, probe) : key
      if (value instanceof Float || familyOf(value) !== family) return undefined
      const hash = hashOf(value)
      const places = table.get(hash)
      if (places) places.push(place)
      else table.set(hash, [place])
    }
    return table
  }
}
