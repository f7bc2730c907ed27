/** Functions that fold a sequence into one value. None of them holds the sequence. */
import { detached } from '@shoal/core'
import { calculate } from '../atomic/arithmetic.ts'
import { isNotANumber, typeOf, Untyped, type Atomic } from '../atomic/atomic.ts'
import { cast, untypedToDouble } from '../atomic/cast.ts'
import type { Collation } from '../atomic/collation.ts'
import { compare, familyOf, isOrdered } from '../atomic/compare.ts'
import { Duration } from '../atomic/duration.ts'
import * as xs from '../atomic/types.ts'
import type { AtomicType } from '../atomic/types.ts'
import { fail } from '../error.ts'
import { countOf } from '../runtime/stream.ts'
import { after } from '../runtime/wait.ts'
import { accumulate, collationOf, define, type Accumulator, type Builtin } from './define.ts'

/** In a mixed sequence, a type is promoted to the first one before it that the sequence has. */
const PROMOTIONS = [xs.DOUBLE, xs.FLOAT, xs.DECIMAL, xs.STRING, xs.ANY_URI]

export const AGGREGATES: readonly Builtin[] = [
  define('fn:count', ['lazy item()*'], 'xs:integer', ([items]) => after(countOf(items), BigInt), {
    accumulator: counter,
  }),
  define(
    'fn:sum',
    ['lazy xs:anyAtomicType*', '[xs:anyAtomicType?]'],
    'xs:anyAtomicType?',
    (args) => accumulate(args[0], new Sum(args.length < 2 ? 0n : args[1])),
    { accumulator: () => new Sum(0n) },
  ),
  define('fn:avg', ['lazy xs:anyAtomicType*'], 'xs:anyAtomicType?', ([values]) => accumulate(values, average()), {
    accumulator: average,
  }),
  extreme('fn:min', -1),
  extreme('fn:max', 1),
]

function extreme(name: string, sign: number): Builtin {
  return define(
    name,
    ['lazy xs:anyAtomicType*', '[xs:string]'],
    'xs:anyAtomicType?',
    ([values, uri], call) => accumulate(values, new Extreme(sign, collationOf(uri, call))),
    { accumulator: ({ context }) => new Extreme(sign, context.collation) },
  )
}

function counter(): Accumulator {
  let count = 0
  return {
    add() {
      count++
    },
    result: () => BigInt(count),
  }
}

function average(): Accumulator<Atomic> {
  const sum = new Sum(undefined)
  let count = 0
  return {
    add(value) {
      sum.add(value)
      count++
    },
    result() {
      const total = sum.result()
      return total === undefined ? undefined : calculate(total, 'div', BigInt(count))
    },
  }
}

class Sum implements Accumulator<Atomic> {
  readonly #zero: Atomic | undefined
  #total: Atomic | undefined

  constructor(zero: Atomic | undefined) {
    this.#zero = zero
  }

  add(item: Atomic): void {
    const value = item instanceof Untyped ? untypedToDouble(item) : item
    const total = this.#total
    if (typeof total === 'number' && typeof value === 'number') this.#total = total + value
    else if (typeof total === 'bigint' && typeof value === 'bigint') this.#total = calculate(total, '+', value)
    else {
      const kind = kindOf(value)
      const isSummable = kind === xs.NUMERIC || (value instanceof Duration && kind !== xs.DURATION)
      if (!isSummable) fail('FORG0006', `values of ${String(typeOf(value))} cannot be added up`)
      if (total !== undefined && kindOf(total) !== kind) mixed(total, 'added to', value)
      this.#total = total === undefined ? value : calculate(total, '+', value)
    }
  }

  result(): Atomic | undefined {
    return this.#total ?? this.#zero
  }
}

class Extreme implements Accumulator<Atomic> {
  /** 1 for the greatest value, and -1 for the least. */
  readonly #sign: number
  readonly #collation: Collation
  /** One for each primitive type. Promotion rounds, so types are compared only at the end, when the widest is known. */
  readonly #best: Atomic[] = []

  constructor(sign: number, collation: Collation) {
    this.#sign = sign
    this.#collation = collation
  }

  add(item: Atomic): void {
    const value = item instanceof Untyped ? untypedToDouble(item) : item
    const best = this.#best
    const first = best[0]
    if (typeof first === 'number' && typeof value === 'number') {
      if (this.#sign * value > this.#sign * first || Number.isNaN(value)) best[0] = value
      return
    }
    if (!isOrdered(value)) fail('FORG0006', `${String(typeOf(value))} has no order`)
    if (first !== undefined && kindOf(first) !== kindOf(value)) mixed(first, 'compared with', value)
    const { primitive } = typeOf(value)
    const place = best.findIndex((known) => typeOf(known).primitive === primitive)
    if (place >= 0 && !this.#beats(value, best[place] as Atomic)) return
    best[place < 0 ? best.length : place] = typeof value === 'string' ? detached(value) : value
  }

  result(): Atomic | undefined {
    const best = this.#best
    const widest = PROMOTIONS.find((type) => best.some((value) => typeOf(value).primitive === type))
    if (!widest) return best[0]
    return best
      .map((value) => (typeOf(value).primitive === widest ? value : cast(value, widest)))
      .reduce((known, value) => (this.#beats(value, known) ? value : known))
  }

  #beats(value: Atomic, known: Atomic): boolean {
    return this.#sign * compare(value, known, this.#collation) > 0 || isNotANumber(value)
  }
}

/** The values of one sequence must all be of one kind. */
function kindOf(value: Atomic): AtomicType {
  return value instanceof Duration ? value.type : familyOf(value)
}

function mixed(known: Atomic, verb: string, value: Atomic): never {
  fail('FORG0006', `an ${String(typeOf(value))} cannot be ${verb} an ${String(typeOf(known))}`)
}
