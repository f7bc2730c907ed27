/** The names of months, days and halves of the day in a language. They do not depend on the process's locale. */
import { partOf, remembered } from './intl.ts'

export interface Name {
  readonly full: string
  readonly short?: string
}

export interface Language {
  readonly tag: string
  /** Only English has numbers in words, and ordinals. */
  readonly isEnglish: boolean
  readonly months: readonly Name[]
  /** From Monday. */
  readonly weekdays: readonly Name[]
  readonly halfDays: readonly Name[]
}

export const ENGLISH: Language = {
  tag: 'en',
  isEnglish: true,
  months: englishNames('January February March April May June July August September October November December'),
  weekdays: englishNames('Monday Tuesday Wednesday Thursday Friday Saturday Sunday'),
  halfDays: englishNames('am pm'),
}

/** 2024 began on a Monday. */
const MONTHS = ENGLISH.months.map((_, month) => Date.UTC(2024, month))
const WEEKDAYS = ENGLISH.weekdays.map((_, day) => Date.UTC(2024, 0, 1 + day))
const HALF_DAYS = [Date.UTC(2024, 0, 1, 9), Date.UTC(2024, 0, 1, 15)]

/** Undefined if `Intl` does not have the language. */
export const languageNamed = remembered((name): Language | undefined => {
  if (/^en(?:-|$)/i.test(name)) return ENGLISH
  const [tag] = Intl.DateTimeFormat.supportedLocalesOf(name)
  if (tag === undefined) return undefined
  const formatOf = (options: Intl.DateTimeFormatOptions): Intl.DateTimeFormat =>
    new Intl.DateTimeFormat(tag, { ...options, calendar: 'gregory', timeZone: 'UTC' })
  const names = (field: 'month' | 'weekday', instants: readonly number[]): Name[] => {
    const [long, short] = [formatOf({ [field]: 'long' }), formatOf({ [field]: 'short' })]
    return instants.map((instant) => ({ full: long.format(instant), short: short.format(instant) }))
  }
  const clock = formatOf({ hour: 'numeric', hourCycle: 'h12' })
  return {
    tag,
    isEnglish: false,
    months: names('month', MONTHS),
    weekdays: names('weekday', WEEKDAYS),
    halfDays: HALF_DAYS.map((instant) => ({ full: partOf(clock, instant, 'dayPeriod') })),
  }
})

/** Whether the text could be the value of `xml:lang`. */
export function isLanguageTag(text: string): boolean {
  return /^[a-z]{1,8}(?:-[a-z\d]{1,8}){0,20}$/i.test(text)
}

function englishNames(list: string): Name[] {
  return list.split(' ').map((full) => ({ full, short: full.slice(0, 3) }))
}
