/** The arithmetic operators, on numbers, durations and dates. */
import { fail } from '../error.ts'
import { spend } from '../runtime/wait.ts'
import { isNumeric, typeOf, unrestricted, Untyped, type Atomic } from './atomic.ts'
import { untypedToDouble } from './cast.ts'
import { DateTime } from './date-time.ts'
import { dayTimeDuration, Duration } from './duration.ts'
import { checkedInteger, Decimal, doubleOf, Exact, exactOf, Float, floatOf, integerOf, quotientOf } from './number.ts'
import type { Numeric } from './number.ts'
import * as xs from './types.ts'

export type Operator = '+' | '-' | '*' | 'div' | 'idiv' | 'mod'

export function calculate(first: Atomic, operator: Operator, second: Atomic): Atomic {
  const a = operandOf(first)
  const b = operandOf(second)
  if (isNumeric(a) && isNumeric(b)) return onNumbers(a, operator, b)
  return (
    onTimes(a, operator, b) ??
    (operator === '+' || operator === '*' ? onTimes(b, operator, a) : undefined) ??
    fail('XPTY0004', `"${operator}" cannot take an ${String(typeOf(a))} and an ${String(typeOf(b))}`)
  )
}

export function signed(operand: Atomic, isNegative: boolean): Numeric {
  const value = operandOf(operand)
  if (!isNumeric(value)) fail('XPTY0004', `an ${String(typeOf(value))} cannot take a sign`)
  if (!isNegative) return value
  if (value instanceof Decimal) return new Decimal(value.value.negated())
  return value instanceof Float ? new Float(-value.value) : -value
}

/** An untyped value is taken as a double. */
export function operandOf(value: Atomic): Atomic {
  if (typeof value !== 'object') return value
  return value instanceof Untyped ? untypedToDouble(value) : unrestricted(value)
}

function onNumbers(a: Numeric, operator: Operator, b: Numeric): Numeric {
  if (typeof a === 'number' || typeof b === 'number') {
    const result = onDoubles(doubleOf(a), operator, doubleOf(b))
    return operator === 'idiv' ? truncated(result) : result
  }
  if (typeof a === 'bigint' && typeof b === 'bigint' && operator !== 'div') return onIntegers(a, operator, b)
  if (!(a instanceof Float || b instanceof Float)) return onDecimals(exactOf(a), operator, exactOf(b))
  const result = new Float(onDoubles(floatOf(a).value, operator, floatOf(b).value))
  return operator === 'idiv' ? truncated(result.value) : result
}

function onDoubles(a: number, operator: Operator, b: number): number {
  if (operator === '+') return a + b
  if (operator === '-') return a - b
  if (operator === '*') return a * b
  if (operator === 'mod') return a % b
  return operator === 'idiv' && b === 0 ? divisionByZero() : a / b
}

function onIntegers(a: bigint, operator: Operator, b: bigint): bigint {
  if (operator === '+') return checkedInteger(a + b)
  if (operator === '-') return checkedInteger(a - b)
  if (operator === '*') return checkedInteger(a * b)
  if (b === 0n) divisionByZero()
  return operator === 'mod' ? a % b : a / b
}

function onDecimals(a: Exact, operator: Operator, b: Exact): Numeric {
  spend(a.d.length * b.d.length)
  if (operator === '+') return new Decimal(a.plus(b))
  if (operator === '-') return new Decimal(a.minus(b))
  if (operator === '*') return new Decimal(a.times(b))
  if (b.isZero()) divisionByZero()
  if (operator === 'idiv') return checkedInteger(integerOf(a.divToInt(b)))
  return new Decimal(operator === 'mod' ? a.mod(b) : quotientOf(a, b))
}

function onTimes(a: Atomic, operator: Operator, b: Atomic): Atomic | undefined {
  const sign = operator === '+' ? 1 : operator === '-' ? -1 : undefined
  if (a instanceof DateTime && a.isInstant && sign) {
    if (b instanceof DateTime && b.type.primitive === a.type.primitive && sign < 0) {
      return dayTimeDuration(a.instant.minus(b.instant))
    }
    if (!(b instanceof Duration)) return undefined
    if (b.type === xs.DAY_TIME_DURATION) return a.plusSeconds(b.seconds.times(sign))
    return b.type === xs.YEAR_MONTH_DURATION && a.type !== xs.TIME ? a.plusMonths(sign * b.months) : undefined
  }
  if (!(a instanceof Duration) || a.type === xs.DURATION) return undefined
  if (isNumeric(b)) return operator === '*' || operator === 'div' ? scaled(a, operator, b) : undefined
  if (!(b instanceof Duration) || b.type !== a.type) return undefined
  if (sign) return new Duration(a.type, a.months + sign * b.months, a.seconds.plus(b.seconds.times(sign)))
  return operator === 'div' ? onDecimals(amountOf(a), operator, amountOf(b)) : undefined
}

function scaled(duration: Duration, operator: '*' | 'div', by: Numeric): Duration {
  const factor = exactOf(by)
  if (factor.isNaN()) fail('FOCA0005', 'a duration cannot be multiplied or divided by NaN')
  if (operator === '*' ? !factor.isFinite() : factor.isZero()) fail('FODT0002', 'the duration would be infinite')
  if (!factor.isFinite()) return new Duration(duration.type, 0, new Exact(0))
  const amount = operator === '*' ? amountOf(duration).times(factor) : quotientOf(amountOf(duration), factor)
  const months = amount.toDecimalPlaces(0, Exact.ROUND_HALF_CEIL).toNumber()
  return new Duration(duration.type, months, amount.toDecimalPlaces(18))
}

/** Of a duration that has only months or only seconds. */
function amountOf({ months, seconds }: Duration): Exact {
  return seconds.plus(months)
}

function truncated(quotient: number): bigint {
  return Number.isFinite(quotient) ? BigInt(Math.trunc(quotient)) : fail('FOAR0002', '"idiv" has no finite result')
}

function divisionByZero(): never {
  fail('FOAR0001', 'division by zero')
}
