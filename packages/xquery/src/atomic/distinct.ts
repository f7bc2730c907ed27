import { detached } from '@shoal/core'
import { checkLength, checkWeight } from '../runtime/stream.ts'
import { isNumeric, unrestricted, Untyped, type Atomic } from './atomic.ts'
import { CODEPOINT, type Collation } from './collation.ts'
import { familyOf, hashOf, isSameValue } from './compare.ts'
import { Float, floatOf } from './number.ts'
import { STRING } from './types.ts'

/** Numbers the distinct values that it is shown, from 0 in the order of their first appearance. */
export class DistinctValues {
  readonly values: Atomic[] = []
  readonly #collation: Collation
  readonly #keyOf: (text: string) => string
  readonly #byHash = new Map<string | number, number[]>()
  /** A float equals every decimal that rounds to it, so once there is one, all numbers are hashed as floats. */
  #hasFloat = false
  #weight = 0

  constructor(collation: Collation) {
    this.#collation = collation
    this.#keyOf = collation.keys()
  }

  indexOf(value: Atomic): number {
    if (value instanceof Float && !this.#hasFloat) {
      this.#hasFloat = true
      this.#byHash.clear()
      for (const [index, known] of this.values.entries()) this.#file(known, index)
    }
    for (const index of this.#byHash.get(this.#hashOf(value)) ?? []) {
      if (isSameValue(this.values[index] as Atomic, value, this.#collation)) return index
    }
    const kept = this.#kept(value)
    checkLength(this.values.push(kept))
    this.#file(kept, this.values.length - 1)
    return this.values.length - 1
  }

  #kept(value: Atomic): Atomic {
    if (typeof value !== 'string' && !(value instanceof Untyped)) return value
    const text = detached(value.toString())
    checkWeight((this.#weight += text.length))
    return typeof value === 'string' ? text : new Untyped(text)
  }

  #file(value: Atomic, index: number): void {
    const hash = this.#hashOf(value)
    const known = this.#byHash.get(hash)
    if (known) known.push(index)
    else this.#byHash.set(hash, [index])
  }

  #hashOf(value: Atomic): string | number {
    if (this.#collation !== CODEPOINT && familyOf(value) === STRING) return this.#keyOf(value.toString())
    const plain = unrestricted(value)
    return this.#hasFloat && isNumeric(plain) ? floatOf(plain).value : hashOf(plain)
  }
}
