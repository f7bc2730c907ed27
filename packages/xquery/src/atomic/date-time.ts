/** Dates, times and their parts, in the proleptic Gregorian calendar with a year 0. The implicit time zone is UTC. */
import { fail } from '../error.ts'
import { MAX_DIGITS } from '../limits.ts'
import { SECONDS_PER_DAY } from './duration.ts'
import { Exact, tooManyDigits } from './number.ts'
import * as xs from './types.ts'
import type { AtomicType } from './types.ts'

export interface Fields {
  readonly year: number
  readonly month: number
  readonly day: number
  readonly hour: number
  readonly minute: number
  readonly second: Exact
  /** Minutes east of UTC. */
  readonly zone: number | undefined
}

const MAX_YEAR = 999_999_999_999
const DAYS_PER_400_YEARS = 146_097
const MS_PER_DAY = 1000 * SECONDS_PER_DAY
const ZERO = new Exact(0)

/** How each type is written, without its time zone. */
const LAYOUTS = new Map([
  [xs.DATE_TIME, 'Y-M-DTt'],
  [xs.DATE, 'Y-M-D'],
  [xs.TIME, 't'],
  [xs.G_YEAR_MONTH, 'Y-M'],
  [xs.G_YEAR, 'Y'],
  [xs.G_MONTH_DAY, '--M-D'],
  [xs.G_MONTH, '--M'],
  [xs.G_DAY, '---D'],
])
const PATTERNS: Readonly<Record<string, string>> = {
  Y: '(?<year>-?(?:[1-9]\\d*)?\\d{4})',
  M: '(?<month>0[1-9]|1[0-2])',
  D: '(?<day>0[1-9]|[12]\\d|3[01])',
  t: '(?<hour>[01]\\d|2[0-3]|24(?=:00:00(?!\\.\\d*[1-9]))):(?<minute>[0-5]\\d):(?<second>[0-5]\\d(?:\\.\\d+)?)',
}
const ZONE = '(?<zone>Z|[+-](?:(?:0\\d|1[0-3]):[0-5]\\d|14:00))?'
const FORMS = new Map(
  Array.from(LAYOUTS, ([type, layout]) => [
    type,
    new RegExp(`^${layout.replaceAll(/[YMDt]/g, (part) => PATTERNS[part] ?? '')}${ZONE}$`),
  ]),
)

export class DateTime {
  readonly type: AtomicType
  readonly fields: Fields
  #instant: Exact | undefined

  /** The fields that `type` does not have are set to those of 1972-01-01T00:00:00, which is in a leap year. */
  constructor(type: AtomicType, { year, month, day, hour, minute, second, zone }: Fields) {
    const layout = LAYOUTS.get(type.primitive) ?? ''
    const hasTime = layout.includes('t')
    this.type = type
    this.fields = {
      year: layout.includes('Y') ? checkedYear(year) : 1972,
      month: layout.includes('M') ? month : 1,
      day: layout.includes('D') ? day : 1,
      hour: hasTime ? hour : 0,
      minute: hasTime ? minute : 0,
      second: hasTime ? second : ZERO,
      zone,
    }
  }

  /** False for the types such as xs:gYear, which have no order and no arithmetic. */
  get isInstant(): boolean {
    const { primitive } = this.type
    return primitive === xs.DATE_TIME || primitive === xs.DATE || primitive === xs.TIME
  }

  /** Seconds since 1970 in UTC. */
  get instant(): Exact {
    const { year, month, day, hour, minute, second, zone = 0 } = this.fields
    return (this.#instant ??= new Exact(dayNumberOf(year, month, day))
      .times(SECONDS_PER_DAY)
      .plus(hour * 3600 + (minute - zone) * 60)
      .plus(second))
  }

  plusSeconds(seconds: Exact): DateTime {
    const added = this.type === xs.TIME ? seconds.mod(SECONDS_PER_DAY) : seconds
    return new DateTime(this.type.primitive, fieldsAt(this.instant.plus(added), this.fields.zone))
  }

  plusMonths(months: number): DateTime {
    const total = this.fields.year * 12 + this.fields.month - 1 + months
    const year = checkedYear(Math.floor(total / 12))
    const month = total - year * 12 + 1
    const day = Math.min(this.fields.day, daysInMonth(year, month))
    return new DateTime(this.type.primitive, { ...this.fields, year, month, day })
  }

  /** The same instant in another zone. If either has no zone, the same local time. */
  inZone(zone: number | undefined): DateTime {
    const isLocal = zone === undefined || this.fields.zone === undefined
    return new DateTime(this.type.primitive, isLocal ? { ...this.fields, zone } : fieldsAt(this.instant, zone))
  }

  toString(): string {
    const { year, month, day, hour, minute, second, zone } = this.fields
    const parts: Record<string, string> = {
      Y: (year < 0 ? '-' : '') + padded(Math.abs(year), 4),
      M: padded(month),
      D: padded(day),
      t: `${padded(hour)}:${padded(minute)}:${second.lt(10) ? '0' : ''}${second.toFixed()}`,
    }
    const layout = LAYOUTS.get(this.type.primitive) ?? ''
    return layout.replaceAll(/[YMDt]/g, (part) => parts[part] ?? '') + zoneText(zone)
  }
}

export function isDateTimeType(type: AtomicType): boolean {
  return LAYOUTS.has(type.primitive)
}

export function dateTimeAt(epochMs: number): DateTime {
  return new DateTime(xs.DATE_TIME_STAMP, fieldsAt(new Exact(epochMs).times('0.001'), 0))
}

export function parseDateTime(text: string, type: AtomicType): DateTime | undefined {
  const found = FORMS.get(type.primitive)?.exec(text)?.groups
  if (!found) return undefined
  if (text.length > MAX_DIGITS) tooManyDigits('FODT0001')
  const [year, month, day] = [Number(found.year ?? 1972), Number(found.month ?? 1), Number(found.day ?? 1)]
  if (day > daysInMonth(checkedYear(year), month)) return undefined
  const time = {
    hour: Number(found.hour ?? 0),
    minute: Number(found.minute ?? 0),
    second: new Exact(found.second ?? 0),
  }
  const value = new DateTime(type, { year, month, day, ...time, zone: parseZone(found.zone) })
  return time.hour === 24 ? new DateTime(type, value.plusSeconds(ZERO).fields) : value
}

/** Days since 1970. The calendar repeats every 400 years, which brings any year within the range of `Date`. */
export function dayNumberOf(year: number, month: number, day: number): number {
  const cycles = Math.floor((year - 2000) / 400)
  return Date.UTC(year - 400 * cycles, month - 1, day) / MS_PER_DAY + cycles * DAYS_PER_400_YEARS
}

export function daysInMonth(year: number, month: number): number {
  return dayNumberOf(year, month + 1, 1) - dayNumberOf(year, month, 1)
}

function fieldsAt(instant: Exact, zone: number | undefined): Fields {
  const local = instant.plus((zone ?? 0) * 60)
  const rest = local.mod(SECONDS_PER_DAY).plus(SECONDS_PER_DAY).mod(SECONDS_PER_DAY)
  const days = local.minus(rest).divToInt(SECONDS_PER_DAY).toNumber()
  const date = new Date((days % DAYS_PER_400_YEARS) * MS_PER_DAY + rest.floor().toNumber() * 1000)
  return {
    year: date.getUTCFullYear() + 400 * Math.trunc(days / DAYS_PER_400_YEARS),
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    hour: date.getUTCHours(),
    minute: date.getUTCMinutes(),
    second: rest.mod(60),
    zone,
  }
}

function parseZone(text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  const minutes = Number(text.slice(1, 3)) * 60 + Number(text.slice(4))
  return text.startsWith('-') ? 0 - minutes : minutes
}

function zoneText(zone: number | undefined): string {
  if (!zone) return zone === undefined ? '' : 'Z'
  return `${zone < 0 ? '-' : '+'}${padded(Math.floor(Math.abs(zone) / 60))}:${padded(Math.abs(zone) % 60)}`
}

function checkedYear(year: number): number {
  return Math.abs(year) <= MAX_YEAR ? year : fail('FODT0001', 'a year may have at most 12 digits')
}

function padded(value: number, digits: number = 2): string {
  return String(value).padStart(digits, '0')
}
