/** `fn:format-number`. */
import { doubleOf, Exact, exactOf, Float, type Numeric } from '../atomic/number.ts'
import { fail, quoted } from '../error.ts'
import type { DecimalFormat } from '../syntax/static-context.ts'
import { fractionText, groupingOf, integerText, isDigitOf, NO_GROUPING, type DigitPattern } from './digits.ts'

/** One half of a picture: that for positive numbers, or that for negative ones. */
interface SubPicture {
  readonly prefix: string
  readonly suffix: string
  /** 100 with a percent sign, and 1,000 with a per-mille sign. */
  readonly factor: number
  readonly integer: DigitPattern
  readonly fraction: DigitPattern
  readonly exponent: Omit<DigitPattern, 'size'> | undefined
  /** With an exponent, the mantissa has this many digits before the point. */
  readonly scale: number
}

/** The sign that stands for each property in a picture's shape. Any digit is `0`, and any other character `_`. */
const SHAPES = [
  ['digit', '#'],
  ['decimal-separator', '.'],
  ['grouping-separator', ','],
  ['exponent-separator', 'e'],
  ['percent', '%'],
  ['per-mille', '‰'],
] as const

/** Each is tested on the shape from its first active sign to its last. */
const FAULTS: readonly (readonly [RegExp, string])[] = [
  [/^[^0#e]*(?:e|$)/, 'needs a digit or an optional digit'],
  [/[_%‰]/, 'has other text between its digits'],
  [/e(?!0+$)/, 'may have only digits in its exponent'],
  [/\.[^.]*\./, 'has two decimal separators'],
  [/,,/, 'has two grouping separators in a row'],
  [/,\.|\.,|^[^.]*,(?:e|$)/, 'has a grouping separator at the decimal point'],
  [/^[^.]*0,?#/, 'has an optional digit after a mandatory one in its integer part'],
  [/\..*#,?0/, 'has an optional digit before a mandatory one in its fraction'],
]

export function formatNumber(value: Numeric, picture: string, format: DecimalFormat): string {
  const [first = '', second, third] = picture.split(format['pattern-separator'])
  if (third !== undefined) fail('FODF1310', `the picture ${quoted(picture)} has more than two parts`)
  const positive = subPictureOf(first, format)
  const negative = second === undefined ? undefined : subPictureOf(second, format)
  if (isInexact(value) && Number.isNaN(doubleOf(value))) return format.NaN

  const isNegative = isInexact(value) ? doubleOf(value) < 0 || Object.is(doubleOf(value), -0) : exactOf(value).lt(0)
  const chosen = (isNegative && negative) || positive
  const magnitude = product(value, chosen.factor).abs()
  const digits = magnitude.isFinite() ? digitsOf(magnitude, chosen, format) : format.infinity
  return (isNegative && !negative ? format['minus-sign'] : '') + chosen.prefix + digits + chosen.suffix
}

function isInexact(value: Numeric): value is number | Float {
  return typeof value === 'number' || value instanceof Float
}

/** In the arithmetic of the value's own type, so that it may overflow. */
function product(value: Numeric, factor: number): Exact {
  if (!isInexact(value)) return exactOf(value).times(factor)
  return exactOf(value instanceof Float ? new Float(value.value * factor) : value * factor)
}

function digitsOf(magnitude: Exact, picture: SubPicture, format: DecimalFormat): string {
  const power = picture.exponent && !magnitude.isZero() ? magnitude.e + 1 - picture.scale : 0
  const mantissa = power === 0 ? magnitude : magnitude.times(`1e${-power}`)
  const rounded = mantissa.toDecimalPlaces(picture.fraction.size, Exact.ROUND_HALF_EVEN)
  const [integer = '', fraction = ''] = rounded.toFixed().replace(/^0/, '').split('.')
  const decimals = fractionText(fraction, picture.fraction)
  const text = integerText(integer, picture.integer) + (decimals && format['decimal-separator'] + decimals)
  if (!picture.exponent) return text
  const sign = power < 0 ? format['minus-sign'] : ''
  return text + format['exponent-separator'] + sign + integerText(String(Math.abs(power)), picture.exponent)
}

function subPictureOf(text: string, format: DecimalFormat): SubPicture {
  const refuse = (reason: string): never => fail('FODF1310', `the picture ${quoted(text)} ${reason}`)
  const zero = format['zero-digit'].codePointAt(0) ?? 0
  const signs = Array.from(text)
  const shapes = signs.map((sign) =>
    isDigitOf(zero, sign) ? '0' : (SHAPES.find(([property]) => format[property] === sign)?.[1] ?? '_'),
  )
  const isActive = (shape: string): boolean => '0#.,'.includes(shape)
  const [start, end] = [shapes.findIndex(isActive), shapes.findLastIndex(isActive) + 1]
  const body = shapes.slice(start, end).join('')
  for (const [fault, reason] of FAULTS) if (fault.test(body)) refuse(reason)

  const [mantissa = '', exponent] = body.split('e')
  const [unit, secondUnit] = shapes.filter((shape) => shape === '%' || shape === '‰')
  if (secondUnit) refuse('has more than one percent or per-mille sign')
  if (unit && exponent) refuse('has both an exponent and a percent or per-mille sign')

  const [before = '', after = ''] = mantissa.split('.')
  const integer = partOf(Array.from(before).reverse(), format['grouping-separator'])
  const fraction = partOf(Array.from(after), format['grouping-separator'])
  const scale = integer.mandatory
  // These three rules of the standard see to it that some digit is always written.
  if (integer.mandatory === 0 && fraction.size === 0) {
    if (exponent) fraction.mandatory = fraction.size = 1
    else integer.mandatory = 1
  }
  if (exponent && integer.mandatory === 0 && integer.size > 0) integer.mandatory = 1
  if (integer.mandatory === 0 && fraction.mandatory === 0) fraction.mandatory = 1
  return {
    prefix: signs.slice(0, start).join(''),
    suffix: signs.slice(end).join(''),
    factor: unit ? (unit === '%' ? 100 : 1000) : 1,
    integer: { zero, ...integer, grouping: groupingOf(integer.separators, integer.size) },
    fraction: { zero, ...fraction, grouping: { separators: fraction.separators } },
    exponent: exponent ? { zero, mandatory: exponent.length, grouping: NO_GROUPING } : undefined,
    scale,
  }
}

/** `shapes` go outwards from the decimal point. */
function partOf(
  shapes: readonly string[],
  separator: string,
): { mandatory: number; size: number; separators: Map<number, string> } {
  const part = { mandatory: 0, size: 0, separators: new Map<number, string>() }
  for (const shape of shapes) {
    if (shape === ',') part.separators.set(part.size, separator)
    else part.size++
    if (shape === '0') part.mandatory++
  }
  return part
}
