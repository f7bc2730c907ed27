/** Durations: some months and some seconds, both of one sign. */
import { fail } from '../error.ts'
import { MAX_DIGITS } from '../limits.ts'
import { Exact, tooManyDigits } from './number.ts'
import { DAY_TIME_DURATION, YEAR_MONTH_DURATION, type AtomicType } from './types.ts'

export const SECONDS_PER_DAY = 86_400

const MAX_SECONDS = new Exact('1e24')
const FORM = /^(-)?P(?=.)(?:(\d+)Y)?(?:(\d+)M)?((?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?)$/

export class Duration {
  readonly type: AtomicType
  readonly months: number
  readonly seconds: Exact

  /** Drops the part that `type` does not have. */
  constructor(type: AtomicType, months: number, seconds: Exact) {
    this.type = type
    this.months = type === DAY_TIME_DURATION || months === 0 ? 0 : months
    this.seconds = type === YEAR_MONTH_DURATION || seconds.isZero() ? new Exact(0) : seconds
    if (!Number.isSafeInteger(this.months) || !this.seconds.abs().lt(MAX_SECONDS)) {
      fail('FODT0002', 'the duration is too long')
    }
  }

  /** Each has the duration's sign. */
  get parts(): Record<'years' | 'months' | 'days' | 'hours' | 'minutes' | 'seconds', Exact> {
    const [months, { seconds }] = [new Exact(this.months), this]
    return {
      years: months.divToInt(12),
      months: months.mod(12),
      days: seconds.divToInt(SECONDS_PER_DAY),
      hours: seconds.mod(SECONDS_PER_DAY).divToInt(3600),
      minutes: seconds.mod(3600).divToInt(60),
      seconds: seconds.mod(60),
    }
  }

  toString(): string {
    const { years, months, days, hours, minutes, seconds } = this.parts
    const part = (amount: Exact, unit: string): string => (amount.isZero() ? '' : amount.abs().toFixed() + unit)
    const date = part(years, 'Y') + part(months, 'M') + part(days, 'D')
    const time = part(hours, 'H') + part(minutes, 'M') + part(seconds, 'S')
    if (date === '' && time === '') return this.type === YEAR_MONTH_DURATION ? 'P0M' : 'PT0S'
    return `${this.months < 0 || this.seconds.isNegative() ? '-' : ''}P${date}${time && `T${time}`}`
  }
}

export function dayTimeDuration(seconds: Exact | number): Duration {
  return new Duration(DAY_TIME_DURATION, 0, new Exact(seconds))
}

export function parseDuration(text: string, type: AtomicType): Duration | undefined {
  const match = FORM.exec(text)
  if (!match) return undefined
  if (text.length > MAX_DIGITS) tooManyDigits('FODT0002')
  const [, minus, years, months, dayTime, days = 0, hours = 0, minutes = 0, seconds = 0] = match
  if (type === YEAR_MONTH_DURATION ? dayTime : type === DAY_TIME_DURATION && (years ?? months)) return undefined
  const sign = minus ? -1 : 1
  const allSeconds = new Exact(days).times(24).plus(hours).times(60).plus(minutes).times(60).plus(seconds)
  return new Duration(type, sign * (12 * Number(years ?? 0) + Number(months ?? 0)), allSeconds.times(sign))
}
