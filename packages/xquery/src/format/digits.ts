/** Decimal digits of any script, and the separators between their groups. */
import { fail, quoted } from '../error.ts'

interface Grouping {
  /** By the number of digits between the separator and the decimal point. */
  readonly separators: ReadonlyMap<number, string>
  /** Set if one separator comes at even steps, which then go on without end. */
  readonly step?: number
}

/** Such as `#,##0`. */
export interface DigitPattern {
  /** The code point of the script's zero. */
  readonly zero: number
  readonly mandatory: number
  /** Of mandatory and optional digits together. */
  readonly size: number
  readonly grouping: Grouping
}

export const NO_GROUPING: Grouping = { separators: new Map() }
export const PLAIN_DIGITS: DigitPattern = { zero: 0x30, mandatory: 1, size: 1, grouping: NO_GROUPING }

const DIGIT = /\p{Nd}/u

/** Undefined if the token has no digit. The pattern of a fraction is the mirror image of an integer's. */
export function digitPatternOf(token: string, errorCode: string, isFraction = false): DigitPattern | undefined {
  const [digit] = DIGIT.exec(token) ?? []
  if (digit === undefined) return undefined
  const refuse = (reason: string): never => fail(errorCode, `the digit pattern ${quoted(token)} ${reason}`)
  const zero = zeroOf(digit)
  const separators = new Map<number, string>()
  let [mandatory, size] = [0, 0]
  for (const sign of isFraction ? Array.from(token) : Array.from(token).reverse()) {
    if (isDigitOf(zero, sign)) {
      if (++mandatory < ++size) refuse(`has # ${isFraction ? 'before' : 'after'} a digit`)
    } else if (sign === '#') size++
    else if (DIGIT.test(sign)) refuse('mixes the digits of two scripts')
    else if (/[\p{N}\p{L}]/u.test(sign)) refuse(`cannot have ${quoted(sign)} as a separator`)
    else if (separators.has(size)) refuse('has two separators in a row')
    else separators.set(size, sign)
  }
  if (separators.has(0) || separators.has(size)) refuse('starts or ends with a separator')
  return { zero, mandatory, size, grouping: groupingOf(separators, size) }
}

/** `separators` go outwards from the decimal point, in a pattern of `size` digits. */
export function groupingOf(separators: ReadonlyMap<number, string>, size: number): Grouping {
  const entries = Array.from(separators)
  const [step = 0, first] = entries[0] ?? []
  const isEven = entries.every(([position, separator], i) => position === (i + 1) * step && separator === first)
  return step > 0 && isEven && (entries.length + 1) * step >= size ? { separators, step } : { separators }
}

export function isDigitOf(zero: number, sign: string): boolean {
  const value = (sign.codePointAt(0) ?? -1) - zero
  return value >= 0 && value <= 9
}

/** Pads, translates and groups the ASCII digits of a whole number. */
export function integerText(digits: string, { zero, mandatory, grouping }: Omit<DigitPattern, 'size'>): string {
  const padded = digits.padStart(mandatory, '0')
  return written(padded, zero, grouping, (index) => padded.length - index)
}

/** The same for the digits after a decimal point. */
export function fractionText(digits: string, { zero, mandatory, grouping }: Omit<DigitPattern, 'size'>): string {
  return written(digits.padEnd(mandatory, '0'), zero, grouping, (index) => index)
}

function written(digits: string, zero: number, grouping: Grouping, positionOf: (index: number) => number): string {
  const { separators, step } = grouping
  if (zero === PLAIN_DIGITS.zero && separators.size === 0) return digits
  const signs = Array.from(digits, (digit, index) => {
    const position = positionOf(index)
    const separator = index > 0 && separators.get(step && position % step === 0 ? step : position)
    return (separator || '') + String.fromCodePoint(zero + Number(digit))
  })
  return signs.join('')
}

/** Unicode keeps each set of ten digits together, in order, but one set may follow another directly. */
export function zeroOf(digit: string): number {
  const codePoint = digit.codePointAt(0) ?? 0
  let before = 0
  while (DIGIT.test(String.fromCodePoint(codePoint - before - 1))) before++
  return codePoint - (before % 10)
}
