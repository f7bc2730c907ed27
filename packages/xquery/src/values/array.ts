import { unrestricted, type Atomic } from '../atomic/atomic.ts'
import { INTEGER } from '../atomic/types.ts'
import { fail } from '../error.ts'
import { checkLength } from '../runtime/stream.ts'
import { after, spend, type Maybe } from '../runtime/wait.ts'
import { convert } from './convert.ts'
import { FunctionItem } from './function.ts'
import { EMPTY, type Sequence } from './item.ts'
import { joined, ropeOf, sliced, valueAt, valuesOf, type Rope } from './rope.ts'
import { ANY_SEQUENCE, oneOf, type Signature } from './sequence-type.ts'

const POSITION = oneOf(INTEGER)
const SIGNATURE: Signature = { parameters: [POSITION], result: ANY_SEQUENCE }

export class ArrayItem extends FunctionItem {
  readonly description = 'an array'
  readonly signature = SIGNATURE
  readonly name = undefined
  #rope: Rope<Sequence>

  constructor(members: readonly Sequence[] | Rope<Sequence>) {
    super()
    this.#rope = 'size' in members ? members : ropeOf(members)
    checkLength(this.size)
  }

  get size(): number {
    return this.#rope.size
  }

  /** An array that was cut or joined is copied the first time. */
  get members(): readonly Sequence[] {
    const members = valuesOf(this.#rope)
    if ('values' in this.#rope && this.#rope.values === members) return members
    spend(members.length)
    this.#rope = ropeOf(members)
    return members
  }

  /** Positions count from 1. */
  get(position: number | bigint): Sequence {
    return valueAt(this.#rope, this.indexOf(position))
  }

  /** Checks a position, and counts it from 0. */
  indexOf(position: number | bigint, last: number = this.size): number {
    if (position < 1 || position > last) fail('FOAY0001', `an array of ${this.size} has no member ${position}`)
    return Number(position) - 1
  }

  slice(from: number, to: number = this.size): ArrayItem {
    return new ArrayItem(sliced(this.#rope, from, to))
  }

  concat(other: ArrayItem): ArrayItem {
    return new ArrayItem(joined(this.#rope, other.#rope))
  }

  invoke([position = EMPTY]: readonly Sequence[]): Maybe<Sequence> {
    const converted = convert(position, POSITION, 'a position in an array')
    return after(converted, ([integer]) => this.get(unrestricted(integer as Atomic) as bigint))
  }
}
