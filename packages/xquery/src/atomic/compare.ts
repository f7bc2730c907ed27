/** Equality and order of atomic values. */
import { fail } from '../error.ts'
import { Binary, isNotANumber, isNumeric, Restricted, typeOf, Untyped, type Atomic } from './atomic.ts'
import { cast, untypedToDouble } from './cast.ts'
import { CODEPOINT, type Collation } from './collation.ts'
import { DateTime } from './date-time.ts'
import { Duration } from './duration.ts'
import { doubleOf, exactOf, Float, floatOf, type Numeric } from './number.ts'
import { QName, type Namespaces } from './qname.ts'
import * as xs from './types.ts'
import type { AtomicType } from './types.ts'

export type Comparator = 'eq' | 'ne' | 'lt' | 'le' | 'gt' | 'ge'

/** A value comparison. An untyped value is taken as a string. */
export function holds(a: Atomic, comparator: Comparator, b: Atomic, collation: Collation): boolean {
  if (comparator === 'eq' || comparator === 'ne') {
    return (equality(a, b, collation) ?? incomparable(a, b)) === (comparator === 'eq')
  }
  const order = compare(a, b, collation)
  if (comparator === 'lt') return order < 0
  if (comparator === 'gt') return order > 0
  return comparator === 'le' ? order <= 0 : order >= 0
}

/** Negative if `a` comes first, and NaN if either is NaN. */
export function compare(first: Atomic, second: Atomic, collation: Collation): number {
  const a = comparable(first)
  const b = comparable(second)
  if (typeof a === 'string' && typeof b === 'string') return collation.compare(a, b)
  if (isNumeric(a) && isNumeric(b)) return compareNumbers(a, b)
  if (typeof a === 'boolean' && typeof b === 'boolean') return Number(a) - Number(b)
  if (a instanceof DateTime && b instanceof DateTime && a.type.primitive === b.type.primitive && a.isInstant) {
    return a.instant.comparedTo(b.instant)
  }
  if (a instanceof Duration && b instanceof Duration && a.type === b.type && a.type !== xs.DURATION) {
    return a.months - b.months || a.seconds.comparedTo(b.seconds)
  }
  if (a instanceof Binary && b instanceof Binary && a.type === b.type) return a.bytes.compare(b.bytes)
  return incomparable(first, second)
}

/** Whether values of its type have an order. */
export function isOrdered(value: Atomic): boolean {
  if (value instanceof DateTime) return value.isInstant
  return value instanceof Duration ? value.type !== xs.DURATION : !(value instanceof QName)
}

/** Undefined if the two types cannot be compared. */
export function equality(first: Atomic, second: Atomic, collation: Collation): boolean | undefined {
  const a = comparable(first)
  const b = comparable(second)
  if (typeof a === 'string' && typeof b === 'string') {
    return collation === CODEPOINT ? a === b : collation.compare(a, b) === 0
  }
  if (isNumeric(a) && isNumeric(b)) return compareNumbers(a, b) === 0
  if (typeOf(a).primitive !== typeOf(b).primitive) return undefined
  return hashOf(a) === hashOf(b)
}

/** As `deep-equal`, `distinct-values` and `group by` see it: NaN equals itself, and no pair is an error. */
export function isSameValue(a: Atomic, b: Atomic, collation: Collation): boolean {
  return equality(a, b, collation) === true || (isNotANumber(a) && isNotANumber(b))
}

/** What a general comparison makes of `value` when it meets `other`. */
export function adapted(value: Atomic, other: Atomic, namespaces?: Namespaces): Atomic {
  if (!(value instanceof Untyped)) return value
  if (typeof other === 'string' || other instanceof Untyped) return value.text
  if (isNumeric(other)) return untypedToDouble(value)
  const type = other instanceof Duration ? other.type : typeOf(other).primitive
  return cast(value, type === xs.DECIMAL ? xs.DOUBLE : type, namespaces)
}

/** Values can be tested for equality only within one family. */
export function familyOf(value: Atomic): AtomicType {
  const plain = comparable(value)
  return isNumeric(plain) ? xs.NUMERIC : typeOf(plain).primitive
}

/** Equal values of one family have equal hashes, by code point and unless one is a float. */
export function hashOf(value: Atomic): string | number {
  const plain = comparable(value)
  if (typeof plain === 'string') return plain
  if (isNumeric(plain)) return doubleOf(plain)
  if (plain instanceof DateTime) return plain.instant.toFixed()
  if (plain instanceof Duration) return `${plain.months} ${plain.seconds.toFixed()}`
  return plain instanceof QName ? plain.expanded : plain.toString()
}

export function compareNumbers(a: Numeric, b: Numeric): number {
  if (typeof a === 'number' || typeof b === 'number') return orderOf(doubleOf(a), doubleOf(b))
  if (typeof a === 'bigint' && typeof b === 'bigint') return a < b ? -1 : a > b ? 1 : 0
  if (a instanceof Float || b instanceof Float) return orderOf(floatOf(a).value, floatOf(b).value)
  return exactOf(a).comparedTo(exactOf(b))
}

function orderOf(a: number, b: number): number {
  return a < b ? -1 : a > b ? 1 : a === b ? 0 : NaN
}

function comparable(value: Atomic): Exclude<Atomic, Untyped | Restricted> {
  if (typeof value !== 'object') return value
  return value instanceof Untyped ? value.text : value instanceof Restricted ? value.value : value
}

function incomparable(a: Atomic, b: Atomic): never {
  const [first, second] = [String(typeOf(a)), String(typeOf(b))]
  fail('XPTY0004', first === second ? `${first} has no order` : `an ${first} cannot be compared with an ${second}`)
}
