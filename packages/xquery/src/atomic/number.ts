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
const INTEGER_BOUND = 10n ** BigInt(MAX_DIGITS)

export class Decimal {
  readonly type: AtomicType = DECIMAL
  readonly value: Exact
  #double: number | undefined

  constructor(value: Exact) {
    if (value.e >= MAX_DIGITS || value.decimalPlaces() > MAX_DIGITS) tooManyDigits()
    this.value = value.isZero() ? value.abs() : value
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

export function tooManyDigits(code: string = 'FOAR0002'): never {
  fail(code, `a number passes the limit of ${MAX_DIGITS.toLocaleString('en-US')} digits`)
}
