/** Rounds a number to some decimal places, and keeps its type. */
import { MAX_DIGITS } from '../limits.ts'
import { checkedInteger, Decimal, doubleOf, Exact, exactOf, expansionOf, Float, floatOf, integerOf } from './number.ts'
import type { Numeric } from './number.ts'

export type Rounding = keyof typeof MODES

const MODES = {
  ceiling: Exact.ROUND_CEIL,
  floor: Exact.ROUND_FLOOR,
  halfCeiling: Exact.ROUND_HALF_CEIL,
  halfEven: Exact.ROUND_HALF_EVEN,
}
const TO_WHOLE: Readonly<Record<Rounding, (value: number) => number>> = {
  ceiling: Math.ceil,
  floor: Math.floor,
  halfCeiling: Math.round,
  halfEven: (value) => (Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value)),
}

/** Negative `places` round to tens, hundreds and so on. A double counts with all its digits: 35.425e0 is below 35.425. */
export function rounded(value: Numeric, rounding: Rounding, places: number = 0): Numeric {
  if (value instanceof Decimal) return new Decimal(toPlaces(value.value, rounding, places))
  if (typeof value === 'bigint') {
    return places >= 0 ? value : checkedInteger(integerOf(toPlaces(exactOf(value), rounding, places)))
  }
  const double = doubleOf(value)
  if (!Number.isFinite(double) || double === 0) return value
  const result = places === 0 ? TO_WHOLE[rounding](double) : toPlaces(expansionOf(double), rounding, places).valueOf()
  return value instanceof Float ? floatOf(result) : Number(result)
}

/** A negative value that rounds to zero keeps its sign. */
function toPlaces(value: Exact, rounding: Rounding, places: number): Exact {
  if (places >= 0) return value.toDecimalPlaces(Math.min(places, MAX_DIGITS), MODES[rounding])
  const zeros = Math.min(-places, MAX_DIGITS + 1)
  return value.times(`1e-${zeros}`).toDecimalPlaces(0, MODES[rounding]).times(`1e${zeros}`)
}
