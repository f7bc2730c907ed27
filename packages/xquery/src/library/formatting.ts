/** Numbers, dates and times as text for people to read. */
import { fail, overLimit, quoted } from '../error.ts'
import { calendarNamed, DESIGNATORS, GREGORIAN, type Calendar } from '../format/calendars.ts'
import { formatDateTime } from '../format/date.ts'
import { parseIetfDate } from '../format/ietf-date.ts'
import { formatInteger } from '../format/integer.ts'
import { MAX_PICTURE_CHARS } from '../limits.ts'
import { formatNumber } from '../format/number.ts'
import { spend } from '../runtime/wait.ts'
import type { DecimalFormat, StaticContext } from '../syntax/static-context.ts'
import { resolveName } from '../tree/names.ts'
import { define, type Builtin } from './define.ts'

export const FORMATTING: readonly Builtin[] = [
  define(
    'fn:format-number',
    ['xs:numeric?', 'xs:string', '[xs:string?]'],
    'xs:string',
    ([value, picture, name], { context }) =>
      formatNumber(value ?? NaN, checked(picture), decimalFormatOf(name, context)),
  ),
  // Words and ordinals are in English, which the standard makes the fallback for any other language.
  define('fn:format-integer', ['xs:integer?', 'xs:string', '[xs:string?]'], 'xs:string', ([value, picture]) =>
    value === undefined ? '' : formatInteger(value, checked(picture)),
  ),
  dateFormatter('fn:format-dateTime', 'xs:dateTime?'),
  dateFormatter('fn:format-date', 'xs:date?'),
  dateFormatter('fn:format-time', 'xs:time?'),
  define('fn:parse-ietf-date', ['xs:string?'], 'xs:dateTime?', ([text]) =>
    text === undefined ? undefined : parseIetfDate(text),
  ),
]

function dateFormatter(name: string, type: 'xs:dateTime?' | 'xs:date?' | 'xs:time?'): Builtin {
  return define(
    name,
    [type, 'xs:string', '[xs:string?]', '[xs:string?]', '[xs:string?]'],
    'xs:string?',
    ([value, picture, language = '', calendar, place = ''], { context }) =>
      value && formatDateTime(value, checked(picture), { language, calendar: calendarOf(calendar, context), place }),
    { isAllOrNone: true },
  )
}

function checked(picture: string): string {
  if (picture.length > MAX_PICTURE_CHARS) overLimit('a picture', MAX_PICTURE_CHARS, 'characters')
  spend(picture.length)
  return picture
}

function decimalFormatOf(name: string | undefined, context: StaticContext): DecimalFormat {
  const refuse = (reason: string): never => fail('FODF1280', reason)
  const key = name === undefined ? '' : resolveName(name, context.namespaces, '', refuse).expanded
  return context.decimalFormats.get(key) ?? refuse(`no decimal format ${quoted(name ?? '')} is declared`)
}

/** Undefined for a calendar that is valid but not supported. */
function calendarOf(name: string | undefined, context: StaticContext): Calendar | undefined {
  if (name === undefined) return GREGORIAN
  const { uri, local } = resolveName(name, context.namespaces, '', (reason) => fail('FOFD1340', reason))
  if (uri !== '') return undefined
  return DESIGNATORS.has(local) ? calendarNamed(local) : fail('FOFD1340', `there is no calendar ${quoted(name)}`)
}
