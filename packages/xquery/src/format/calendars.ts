/** The calendars that a date can be written in. A day is a count of days since 1970. */
import { dayNumberOf } from '../atomic/date-time.ts'

export interface Calendar {
  readonly name: string
  /** For the years before 1, and for the others. */
  readonly eras: readonly [string, string]
  readonly hasYearZero: boolean
  /** The calendar repeats after this many years and days. */
  readonly cycle: { readonly years: number; readonly days: number }
  /** Its 1 January 2000. */
  readonly epochDay: number
}

interface CalendarDate {
  /** Counts through 0, whatever the calendar calls that year. */
  readonly year: number
  readonly month: number
  readonly day: number
  readonly dayOfYear: number
}

const EPOCH_DAY = dayNumberOf(2000, 1, 1)

export const GREGORIAN: Calendar = {
  name: 'AD',
  eras: ['BC', 'AD'],
  hasYearZero: false,
  cycle: { years: 400, days: 146_097 },
  epochDay: EPOCH_DAY,
}

const CALENDARS: readonly Calendar[] = [
  GREGORIAN,
  { ...GREGORIAN, name: 'CE', eras: ['BCE', 'CE'] },
  { ...GREGORIAN, name: 'ISO', eras: ['-', ''], hasYearZero: true },
  { ...GREGORIAN, name: 'OS', cycle: { years: 4, days: 1461 }, epochDay: EPOCH_DAY + 13 },
]

/** All that the standard lists. */
export const DESIGNATORS: ReadonlySet<string> = new Set(
  'AD AH AME AM AP AS BE CB CE CL CS EE FE ISO JE KE KY ME MS NS OS RS SE SH SS TE VE VS'.split(' '),
)

export function calendarNamed(designator: string): Calendar | undefined {
  return CALENDARS.find(({ name }) => name === designator)
}

/** Through their first cycle from 2000, all these calendars have the months that `Date` has. */
export function dateOf(day: number, { cycle, epochDay }: Calendar): CalendarDate {
  const cycles = Math.floor((day - epochDay) / cycle.days)
  const rest = day - epochDay - cycles * cycle.days
  const date = new Date(Date.UTC(2000, 0, 1 + rest))
  return {
    year: date.getUTCFullYear() + cycles * cycle.years,
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    dayOfYear: EPOCH_DAY + rest - dayNumberOf(date.getUTCFullYear(), 1, 1) + 1,
  }
}

/** 1 is Monday, and 7 is Sunday. */
export function weekdayOf(day: number): number {
  return ((((day + 3) % 7) + 7) % 7) + 1
}

/** As in ISO 8601, a week is in the year and the month of its Thursday. */
export function weeksOf(day: number, calendar: Calendar): { ofYear: number; ofMonth: number } {
  const thursday = dateOf(day + 4 - weekdayOf(day), calendar)
  return { ofYear: Math.ceil(thursday.dayOfYear / 7), ofMonth: Math.ceil(thursday.day / 7) }
}
