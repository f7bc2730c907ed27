/** The four kinds of number. Integers and decimals are exact. */
import { Decimal as DecimalJs } from 'decimal.js'
import { fail } from '../error.ts'
import { MAX_DIGITS } from '../limits.ts'
import { DECIMAL, FLOAT, type AtomicType } from './types.ts'

export type Numeric = bigint | Decimal | Float | number

/** Sums and products never round. Divide with `quotientOf`: `div` would compute a billion digits. */
export const Exact = DecimalJs.clone({ precision: 1e9, toExpNeg: -9e15, toExpPos: 9e15 })
export type Exact = DecimalJs

/** A quotient that does not end is rounded at this many digits beyond those of its operands. */
const QUOTIENT_DIGITS = 18
const Rounded = DecimalJs.clone({ rounding: DecimalJs.ROUND_HALF_EVEN })
const FLOAT_BOUND = 2 ** 128
const INTEGER_BOUND = 10n ** BigInt(MAX_DIGITS)

export class Decimal {
  readonly type: AtomicType = DECIMAL
  readonly value: Exact
  #double: number | undefined

  /** The standard makes an overflow an error, and has a fraction that is too long rounded. */
  constructor(value: Exact) {
    const isLong = value.decimalPlaces() > MAX_DIGITS
    const kept = isLong ? value.toDecimalPlaces(MAX_DIGITS, Exact.ROUND_HALF_EVEN) : value
    if (kept.e >= MAX_DIGITS) tooManyDigits()
    this.value = kept.isZero() ? kept.abs() : kept
  }

  /** Kept, since the conversion is slow and a literal may meet many doubles. */
  get double(): number {
    return (this.#double ??= this.value.toNumber())
  }

  toString(): string {
    return this.value.toFixed()
  }
}

export class Float {
  readonly type: AtomicType = FLOAT
  readonly value: number

  constructor(value: number) {
    this.value = Math.fround(value)
  }

  toString(): string {
    return doubleText(shortestOf(this))
  }
}

export function doubleOf(value: Numeric): number {
  if (typeof value === 'number') return value
  if (typeof value === 'bigint') return Number(value)
  return value instanceof Decimal ? value.double : value.value
}

/** A finite float or double gives the shortest decimal that reads back as it. */
export function exactOf(value: Numeric): Exact {
  if (value instanceof Decimal) return value.value
  return new Exact(value instanceof Float ? shortestOf(value) : value.toString())
}

/** All the digits of a finite double, where `exactOf` gives only enough to tell it from its neighbours. */
export function expansionOf(double: number): Exact {
  let whole = double
  let places = 0
  for (; !Number.isInteger(whole); places++) whole *= 2
  return new Exact(`${BigInt(whole) * 5n ** BigInt(places)}e-${places}`)
}

/** The float nearest to a number, or to the text of a finite one. */
export function floatOf(value: Numeric | string): Float {
  if (value instanceof Float) return value
  const double = typeof value === 'string' ? Number(value) : doubleOf(value)
  const float = Math.fround(double)
  if (typeof value === 'number' || float === double) return new Float(float)
  // Rounding twice can go wrong only where the double lies halfway between two floats.
  const other = 2 * double - (Number.isFinite(float) ? float : Math.sign(float) * FLOAT_BOUND)
  if (!Number.isFinite(other) || Math.fround(other) !== other) return new Float(float)
  const side = new Exact(value.toString()).comparedTo(expansionOf(double))
  return new Float(side === Math.sign(other - double) ? other : float)
}

/** Without its fraction. */
export function integerOf(value: Exact): bigint {
  return BigInt(value.trunc().toFixed())
}

export function quotientOf(dividend: Exact, divisor: Exact): Exact {
  Rounded.set({ precision: dividend.precision(true) + divisor.precision(true) + QUOTIENT_DIGITS })
  return new Exact(new Rounded(dividend).div(divisor))
}

export function checkedInteger(value: bigint): bigint {
  return BigInt.asIntN(64, value) === value || (value < INTEGER_BOUND && value > -INTEGER_BOUND)
    ? value
    : tooManyDigits()
}

export function doubleText(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : value > 0 ? 'INF' : '-INF'
  if (value === 0) return Object.is(value, -0) ? '-0' : '0'
  if (Math.abs(value) >= 1e-6 && Math.abs(value) < 1e6) return String(value)
  const [mantissa = '', exponent] = value.toExponential().split('e')
  return `${mantissa.includes('.') ? mantissa : `${mantissa}.0`}E${Number(exponent)}`
}

/** The double with the fewest digits that rounds to this float. */
export function shortestOf({ value }: Float): number {
  for (let digits = 1; digits < 9 && value !== 0; digits++) {
    const shorter = Number(value.toPrecision(digits))
    if (Math.fround(shorter) === value) return shorter
  }
  return value === 0 ? value : Number(value.toPrecision(9))
}

export function tooManyDigits(code: string = 'FOAR0002', at?: number): never {
  fail(code, `a number passes the limit of ${MAX_DIGITS.toLocaleString('en-US')} digits`, at)
}
