/** `fn:format-dateTime`, `fn:format-date` and `fn:format-time`. */
import { dayNumberOf, type DateTime } from '../atomic/date-time.ts'
import { DATE, TIME } from '../atomic/types.ts'
import { fail } from '../error.ts'
import { dateOf, GREGORIAN, weekdayOf, weeksOf, type Calendar } from './calendars.ts'
import { parseDatePicture, type Marker } from './date-picture.ts'
import { fractionText, integerText, NO_GROUPING, PLAIN_DIGITS, type DigitPattern } from './digits.ts'
import { inDigits, inNumbering, isNumbering } from './integer.ts'
import { ENGLISH, isLanguageTag, languageNamed, type Language, type Name } from './languages.ts'
import { atPlace, zoneNameOf } from './places.ts'

interface DateOptions {
  readonly language: string
  /** Undefined if the query asked for one that is not supported. */
  readonly calendar: Calendar | undefined
  readonly place: string
}

/** A part of a date has a number, a name or both. */
interface Component {
  readonly number?: number
  readonly name?: Name | undefined
}

const MISSING_COMPONENTS = new Map([
  [DATE, 'HhPmsf'],
  [TIME, 'YMDdFWwE'],
])
const NAME_TOKENS = new Set(['n', 'N', 'Nn'])
const WORD_TOKENS = new Set(['w', 'W', 'Ww'])
const TWO_DIGITS: DigitPattern = { ...PLAIN_DIGITS, mandatory: 2, size: 2 }
const HOURS_AND_MINUTES = { ...PLAIN_DIGITS, mandatory: 4, size: 4, grouping: { separators: new Map([[2, ':']]) } }

/** From 12 hours west of UTC to 12 hours east. */
const MILITARY_ZONES = 'YXWVUTSRQPONZABCDEFGHIKLM'

export function formatDateTime(given: DateTime, picture: string, options: DateOptions): string {
  const parts = parseDatePicture(picture)
  const asked = isLanguageTag(options.language) ? languageNamed(options.language) : ENGLISH
  const language = asked ?? ENGLISH
  const value = atPlace(given, options.place)
  const components = componentsOf(value, options.calendar ?? GREGORIAN, language)
  let zoneName: string | undefined
  const nameZone = (): string => (zoneName ??= zoneNameOf(value, options.place) ?? '')

  const texts = parts.map((part) => {
    if (typeof part === 'string') return part
    if (MISSING_COMPONENTS.get(value.type)?.includes(part.component)) {
      fail('FOFD1350', `an ${String(value.type)} has no component [${part.component}]`)
    }
    const component = components[part.component]
    if (component) return componentText(component, part, language)
    if (part.component === 'f') return fractionalSeconds(value, part)
    return value.fields.zone === undefined && part.token !== 'Z'
      ? ''
      : padded(zoneText(value.fields.zone, part, nameZone), part)
  })
  return (asked ? '' : '[Language: en]') + (options.calendar ? '' : '[Calendar: AD]') + texts.join('')
}

/** All but fractional seconds and the time zone, which have rules of their own. */
function componentsOf({ fields }: DateTime, calendar: Calendar, language: Language): Record<string, Component> {
  const dayNumber = dayNumberOf(fields.year, fields.month, fields.day)
  const { year, month, day, dayOfYear } = dateOf(dayNumber, calendar)
  const weekday = weekdayOf(dayNumber)
  const weeks = weeksOf(dayNumber, calendar)
  const eraYear = year > 0 || calendar.hasYearZero ? year : year - 1
  return {
    Y: { number: Math.abs(eraYear) },
    M: { number: month, name: language.months[month - 1] },
    D: { number: day },
    d: { number: dayOfYear },
    F: { number: weekday, name: language.weekdays[weekday - 1] },
    W: { number: weeks.ofYear },
    w: { number: weeks.ofMonth },
    H: { number: fields.hour },
    h: { number: fields.hour % 12 || 12 },
    P: { name: language.halfDays[fields.hour < 12 ? 0 : 1] },
    m: { number: fields.minute },
    s: { number: fields.second.floor().toNumber() },
    C: { name: { full: calendar.name } },
    E: { name: { full: calendar.eras[eraYear < 0 ? 0 : 1] } },
  }
}

/** A token that does not suit the component or the language gives way to the component's default. */
function componentText({ number, name }: Component, marker: Marker, language: Language): string {
  const { component, token, digits, width } = marker
  const hasNumbering = isNumbering(token) && (language.isEnglish || !WORD_TOKENS.has(token))
  const isNameByDefault = number === undefined || (component === 'F' && !digits && !hasNumbering)
  if (name && (isNameByDefault || NAME_TOKENS.has(token))) return nameText(name, marker, language)

  const value = BigInt(component === 'Y' ? shortYear(number ?? 0, marker) : (number ?? 0))
  const isOrdinal = marker.modifier === 'o' && language.isEnglish
  const text = hasNumbering ? inNumbering(value, token, isOrdinal) : undefined
  if (text !== undefined) return padded(text, marker)
  const pattern = digits ?? ('ms'.includes(component) ? TWO_DIGITS : PLAIN_DIGITS)
  return inDigits(value, { ...pattern, mandatory: Math.max(pattern.mandatory, width?.min ?? 0) }, isOrdinal)
}

/** The year is the one number that loses its leading digits to fit. */
function shortYear(year: number, { digits, width }: Marker): number {
  if (width && width.max < Infinity) return year % 10 ** width.max
  return digits && digits.size > 1 ? year % 10 ** digits.size : year
}

function nameText({ full, short = full }: Name, marker: Marker, { tag }: Language): string {
  const { min = 0, max = Infinity } = marker.width ?? {}
  const [whole = [], abbreviated = []] = [full, short].map((name) => Array.from(inCase(name, marker.token, tag)))
  const isAbbreviated = whole.length > max && abbreviated.length >= min && abbreviated.length <= max
  return padded((isAbbreviated ? abbreviated : whole.slice(0, max)).join(''), marker)
}

function inCase(name: string, token: string, tag: string): string {
  if (token === 'N') return name.toLocaleUpperCase(tag)
  const lower = name.toLocaleLowerCase(tag)
  // The lookahead leaves out Georgian, whose capitals are for whole words only.
  return token === 'Nn' ? lower.replace(/^(?=\p{Changes_When_Titlecased})./u, (c) => c.toLocaleUpperCase(tag)) : lower
}

/** Cut, never rounded. */
function fractionalSeconds({ fields }: DateTime, { digits = PLAIN_DIGITS, width }: Marker): string {
  const [, fraction = ''] = fields.second.toFixed().split('.')
  const most = width ? Math.max(digits.size, width.max) : digits.size === 1 ? Infinity : digits.size
  return fractionText(fraction.slice(0, most), { ...digits, mandatory: Math.max(digits.mandatory, width?.min ?? 0) })
}

function zoneText(offsetMinutes: number | undefined, marker: Marker, nameZone: () => string): string {
  if (offsetMinutes === undefined) return 'J'
  const { component, token, digits = HOURS_AND_MINUTES, modifier } = marker
  if (offsetMinutes === 0 && modifier === 't' && marker.digits) return 'Z'
  const name = NAME_TOKENS.has(token) ? inCase(nameZone(), token, 'en') : ''
  const letter = token === 'Z' ? MILITARY_ZONES[offsetMinutes / 60 + 12] : undefined
  return letter ?? (name || (component === 'z' ? 'GMT' : '') + offsetText(offsetMinutes, digits))
}

function offsetText(offsetMinutes: number, { zero, mandatory, size, grouping }: DigitPattern): string {
  const written = (value: number, least: number): string =>
    integerText(String(value), { zero, mandatory: least, grouping: NO_GROUPING })
  const sign = offsetMinutes < 0 ? '-' : '+'
  const [hours, minutes] = [Math.floor(Math.abs(offsetMinutes) / 60), Math.abs(offsetMinutes) % 60]
  const [[minuteDigits, separator] = [2, '']] = grouping.separators
  if (separator || size > 2) return sign + written(hours, mandatory - minuteDigits) + separator + written(minutes, 2)
  return sign + written(hours, mandatory) + (minutes === 0 ? '' : `:${written(minutes, 2)}`)
}

function padded(text: string, { width }: Marker): string {
  return width ? text + ' '.repeat(Math.max(0, width.min - Array.from(text).length)) : text
}
