/** Functions on numbers, and random ones. */
import { createHash, randomBytes } from 'node:crypto'
import { isNumeric, typeOf, unrestricted, Untyped, type Atomic } from '../atomic/atomic.ts'
import { parseDouble } from '../atomic/cast.ts'
import { Decimal, doubleOf, Float, type Numeric } from '../atomic/number.ts'
import { rounded, type Rounding } from '../atomic/rounding.ts'
import { STRING } from '../atomic/types.ts'
import type { Run } from '../runtime/run.ts'
import { forEach } from '../runtime/stream.ts'
import { after, type Maybe } from '../runtime/wait.ts'
import { Closure } from '../values/function.ts'
import { EMPTY, type Item, type Sequence } from '../values/item.ts'
import { MapItem, mapKeyOf } from '../values/map.ts'
import { ANY_SEQUENCE, type Signature } from '../values/sequence-type.ts'
import { define, type Builtin } from './define.ts'

const ONE = { min: 1, max: 1 }
const NEXT: Signature = {
  parameters: [],
  result: { item: { kind: 'map', key: STRING, value: { ...ANY_SEQUENCE, ...ONE } }, ...ONE },
}
const PERMUTE: Signature = { parameters: [ANY_SEQUENCE], result: ANY_SEQUENCE }

/** Without a seed, all the generators of one query are the same. */
const defaultSeeds = new WeakMap<Run, Buffer>()

export const NUMBERS: readonly Builtin[] = [
  define('fn:number', ['xs:anyAtomicType?'], 'xs:double', ([value]) => (value === undefined ? NaN : numberOf(value)), {
    focus: 'item',
  }),
  onNumber('fn:abs', absolute),
  onNumber('fn:ceiling', (value) => rounded(value, 'ceiling')),
  onNumber('fn:floor', (value) => rounded(value, 'floor')),
  toNearest('fn:round', 'halfCeiling'),
  toNearest('fn:round-half-to-even', 'halfEven'),
  define('fn:random-number-generator', ['[xs:anyAtomicType?]'], 'map(xs:string, item())', ([seed], { run }) =>
    generator(seed === undefined ? defaultSeedOf(run) : mapKeyOf(seed)),
  ),
]

function onNumber(name: string, compute: (value: Numeric) => Numeric): Builtin {
  return define(name, ['xs:numeric?'], 'xs:numeric?', ([value]) => (value === undefined ? undefined : compute(value)))
}

function toNearest(name: string, rounding: Rounding): Builtin {
  return define(name, ['xs:numeric?', '[xs:integer]'], 'xs:numeric?', ([value, places = 0n]) =>
    value === undefined ? undefined : rounded(value, rounding, Number(places)),
  )
}

function numberOf(atomic: Atomic): number {
  if (atomic instanceof Untyped || typeOf(atomic).primitive === STRING) return parseDouble(atomic.toString()) ?? NaN
  const value = unrestricted(atomic)
  if (isNumeric(value)) return doubleOf(value)
  return typeof value === 'boolean' ? Number(value) : NaN
}

function absolute(value: Numeric): Numeric {
  if (typeof value === 'number') return Math.abs(value)
  if (typeof value === 'bigint') return value < 0n ? -value : value
  return value instanceof Float ? new Float(Math.abs(value.value)) : new Decimal(value.value.abs())
}

function defaultSeedOf(run: Run): Buffer {
  const seed = defaultSeeds.get(run) ?? randomBytes(32)
  defaultSeeds.set(run, seed)
  return seed
}

/** Each generator's state is the hash of the one before. */
function generator(seed: Buffer | string): MapItem {
  const state = createHash('sha256').update(seed).digest()
  return new MapItem([
    ['number', [fractionAt(state, 0)]],
    ['next', [new Closure(NEXT, () => [generator(state)])]],
    ['permute', [new Closure(PERMUTE, ([items = EMPTY]) => permuted(items, state))]],
  ])
}

/** The Fisher–Yates shuffle, in the form that takes one item at a time. */
function permuted(items: Sequence, state: Buffer): Maybe<Sequence> {
  const bytes = createHash('shake128', { outputLength: 8 * items.length })
    .update(state)
    .digest()
  const shuffled: Item[] = []
  const done = forEach(items, (item) => {
    const place = Math.floor(fractionAt(bytes, 8 * shuffled.length) * (shuffled.length + 1))
    shuffled.push(shuffled[place] ?? item)
    shuffled[place] = item
    return false
  })
  return after(done, () => shuffled)
}

/** At least 0 and below 1, from 53 bits of eight bytes. */
function fractionAt(bytes: Buffer, offset: number): number {
  return (bytes.readUInt32BE(offset) + (bytes.readUInt32BE(offset + 4) >>> 11) / 2 ** 21) / 2 ** 32
}
