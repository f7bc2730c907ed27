/** `fn:parse-ietf-date`: the dates of HTTP and of mail, and those that C's `asctime` writes. */
import { parseDateTime, type DateTime } from '../atomic/date-time.ts'
import { normalizeSpace } from '../atomic/text.ts'
import { DATE_TIME } from '../atomic/types.ts'
import { fail, quoted } from '../error.ts'
import { ENGLISH } from './languages.ts'

const MONTHS = ENGLISH.months.map(({ short = '' }) => short.toUpperCase())
const HOURS_WEST: Readonly<Record<string, number>> = {
  UT: 0,
  UTC: 0,
  GMT: 0,
  EST: 5,
  EDT: 4,
  CST: 6,
  CDT: 5,
  MST: 7,
  MDT: 6,
  PST: 8,
  PDT: 7,
}

const WEEKDAY = `(?:(?:${ENGLISH.weekdays.flatMap(({ full, short }) => [full, short]).join('|')}),? )?`
const DAY = '(?<day>\\d\\d?)'
const MONTH = `(?<month>${MONTHS.join('|')})`
const YEAR = '(?<year>\\d\\d|\\d{4})'
const GAP = '(?: | ?- ?)'
const ZONE_NAMES = Object.keys(HOURS_WEST).join('|')
const OFFSET = `(?<sign>[+-])(?<hours>\\d\\d?):?(?<minutes>\\d\\d)?(?: ?\\( ?(?:${ZONE_NAMES}) ?\\))?`
const TIME = `(?<hour>\\d\\d?):(?<minute>\\d\\d)(?::(?<second>\\d\\d(?:\\.\\d+)?))?(?: ?(?:(?<zone>${ZONE_NAMES})|${OFFSET}))?`
const DAY_FIRST = new RegExp(`^${WEEKDAY}${DAY}${GAP}${MONTH}${GAP}${YEAR} ${TIME}$`, 'i')
const MONTH_FIRST = new RegExp(`^${WEEKDAY}${MONTH}${GAP}${DAY} ${TIME} ${YEAR}$`, 'i')

export function parseIetfDate(text: string): DateTime {
  const spaced = normalizeSpace(text)
  const found = (DAY_FIRST.exec(spaced) ?? MONTH_FIRST.exec(spaced))?.groups
  if (!found) fail('FORG0010', `${quoted(text)} is not a date in a form such as "Tue, 15 Nov 1994 08:12:31 GMT"`)
  const { year = '', month = '', day, hour, minute, second, zone = 'UT', sign = '-', hours, minutes } = found
  const date = [year.padStart(4, '19'), twoDigits(MONTHS.indexOf(month.toUpperCase()) + 1), twoDigits(day)].join('-')
  const time = [hour, minute, second].map(twoDigits).join(':')
  const offset = `${sign}${twoDigits(hours ?? HOURS_WEST[zone.toUpperCase()])}:${twoDigits(minutes)}`
  const value = parseDateTime(`${date}T${time}${offset}`, DATE_TIME)
  return value ?? fail('FORG0010', `${quoted(text)} has a day, a time or a time zone that does not exist`)
}

function twoDigits(value: string | number = 0): string {
  return String(value).padStart(2, '0')
}
