import { isNumeric, typeOf, unrestricted, type Atomic } from '../atomic/atomic.ts'
import { familyOf, hashOf } from '../atomic/compare.ts'
import { DateTime } from '../atomic/date-time.ts'
import { Decimal, doubleOf, Exact } from '../atomic/number.ts'
import { ANY_ATOMIC, STRING } from '../atomic/types.ts'
import { checkLength } from '../runtime/stream.ts'
import { after, spend, type Maybe } from '../runtime/wait.ts'
import { convert } from './convert.ts'
import { FunctionItem } from './function.ts'
import { EMPTY, type Sequence } from './item.ts'
import { ANY_SEQUENCE, oneOf, type Signature } from './sequence-type.ts'
import { find, pairsOf, withKey, withoutKey, type Treap } from './treap.ts'

export type MapEntry = readonly [key: Atomic, value: Sequence]

interface Change {
  /** Undefined if the key was removed. */
  readonly entry: MapEntry | undefined
  /** Orders the added keys. With 0, the key keeps its place in the base. */
  readonly rank: number
}

const REMOVAL: Change = { entry: undefined, rank: 0 }
const NO_ENTRIES: ReadonlyMap<string, MapEntry> = new Map()
const KEY = oneOf(ANY_ATOMIC)
const SIGNATURE: Signature = { parameters: [KEY], result: ANY_SEQUENCE }

/** Keys stay in the order in which they were added. A changed map shares all but its changes with the old one. */
export class MapItem extends FunctionItem {
  readonly description = 'a map'
  readonly signature = SIGNATURE
  readonly name = undefined
  #base: ReadonlyMap<string, MapEntry>
  #changes: Treap<Change>
  #lastRank = 0
  #size: number

  /** Of two entries with the same key, the later stays. */
  constructor(entries: Iterable<MapEntry>) {
    super()
    let base: Map<string, MapEntry> | undefined
    for (const entry of entries) checkLength((base ??= new Map()).set(mapKeyOf(entry[0]), entry).size)
    this.#base = base ?? NO_ENTRIES
    this.#size = this.#base.size
    spend(this.#size)
  }

  get size(): number {
    return this.#size
  }

  get(key: Atomic): Sequence | undefined {
    return this.entryOf(key)?.[1]
  }

  /** With the key as the map has it, which may be of another type. */
  entryOf(key: Atomic): MapEntry | undefined {
    return this.#entryAt(mapKeyOf(key))
  }

  entries(): MapEntry[] {
    if (this.#changes) this.#applyChanges()
    spend(this.#size)
    return [...this.#base.values()]
  }

  /** A key that is there already keeps its place. */
  put(entry: MapEntry): MapItem {
    const key = mapKeyOf(entry[0])
    const isNew = !this.#entryAt(key)
    const rank = isNew ? this.#lastRank + 1 : (find(this.#changes, key)?.rank ?? 0)
    return this.#changed(withKey(this.#changes, key, { entry, rank }), this.#size + Number(isNew))
  }

  remove(atomic: Atomic): MapItem {
    const key = mapKeyOf(atomic)
    if (!this.#entryAt(key)) return this
    const changes = this.#base.has(key) ? withKey(this.#changes, key, REMOVAL) : withoutKey(this.#changes, key)
    return this.#changed(changes, this.#size - 1)
  }

  invoke([key = EMPTY]: readonly Sequence[]): Maybe<Sequence> {
    return after(convert(key, KEY, "a map's key"), ([atomic]) => this.get(atomic as Atomic) ?? EMPTY)
  }

  #entryAt(key: string): MapEntry | undefined {
    const change = find(this.#changes, key)
    return change ? change.entry : this.#base.get(key)
  }

  #changed(changes: Treap<Change>, size: number): MapItem {
    checkLength(size)
    const map = new MapItem(EMPTY)
    map.#base = this.#base
    map.#changes = changes
    map.#lastRank = this.#lastRank + 1
    map.#size = size
    return map
  }

  #applyChanges(): void {
    const base = new Map(this.#base)
    for (const [key, { entry, rank }] of pairsOf(this.#changes).sort(([, a], [, b]) => a.rank - b.rank)) {
      if (!entry || rank > 0) base.delete(key)
      if (entry) base.set(key, entry)
    }
    this.#base = base
    this.#changes = undefined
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
