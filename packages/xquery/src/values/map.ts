import { isNumeric, typeOf, unrestricted, type Atomic } from '../atomic/atomic.ts'
import { familyOf, hashOf } from '../atomic/compare.ts'
import { DateTime } from '../atomic/date-time.ts'
import { Decimal, doubleOf, Exact } from '../atomic/number.ts'
import { ANY_ATOMIC, STRING } from '../atomic/types.ts'
import { checkLength } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { convert } from './convert.ts'
import { FunctionItem } from './function.ts'
import { EMPTY, type Sequence } from './item.ts'
import { ANY_SEQUENCE, oneOf, type Signature } from './sequence-type.ts'

export type MapEntry = readonly [key: Atomic, value: Sequence]

const KEY = oneOf(ANY_ATOMIC)
const SIGNATURE: Signature = { parameters: [KEY], result: ANY_SEQUENCE }

export class MapItem extends FunctionItem {
  readonly description = 'a map'
  readonly signature = SIGNATURE
  readonly name = undefined
  readonly #entries = new Map<string, MapEntry>()

  /** Of two entries with the same key, the later stays. */
  constructor(entries: Iterable<MapEntry>) {
    super()
    for (const entry of entries) this.#entries.set(mapKeyOf(entry[0]), entry)
    checkLength(this.size)
  }

  get size(): number {
    return this.#entries.size
  }

  get(key: Atomic): Sequence | undefined {
    return this.#entries.get(mapKeyOf(key))?.[1]
  }

  entries(): MapEntry[] {
    return [...this.#entries.values()]
  }

  invoke([key = EMPTY]: readonly Sequence[]): Maybe<Sequence> {
    return after(convert(key, KEY, "a map's key"), ([atomic]) => this.get(atomic as Atomic) ?? EMPTY)
  }
}

/** Equal for keys that are the same by `op:same-key`, which compares numbers exactly. */
export function mapKeyOf(key: Atomic): string {
  const value = unrestricted(key)
  if (familyOf(value) === STRING) return `s${value.toString()}`
  if (typeof value === 'bigint' || value instanceof Decimal) return `n${value.toString()}`
  if (isNumeric(value)) {
    const double = doubleOf(value)
    if (!Number.isFinite(double) || Number.isSafeInteger(double)) return `n${double}`
    return `n${double < 0 ? '-' : ''}${new Exact(`0b${Math.abs(double).toString(2)}`).toFixed()}`
  }
  const isZoned = value instanceof DateTime && value.fields.zone !== undefined
  return `${isZoned ? 'z' : 'o'}${typeOf(value).primitive.local} ${hashOf(value)}`
}
