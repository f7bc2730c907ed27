/** Numbers, dates and times as text for people to read. */
import { QName, splitQName, isNcName } from '../atomic/qname.ts'
import { normalizeSpace } from '../atomic/text.ts'
import { fail, overLimit, quoted } from '../error.ts'
import { calendarNamed, DESIGNATORS, GREGORIAN, type Calendar } from '../format/calendars.ts'
import { formatDateTime } from '../format/date.ts'
import { parseIetfDate } from '../format/ietf-date.ts'
import { formatInteger } from '../format/integer.ts'
import { MAX_PICTURE_CHARS } from '../limits.ts'
import { formatNumber } from '../format/number.ts'
import { spend } from '../runtime/wait.ts'
import type { DecimalFormat, StaticContext } from '../syntax/static-context.ts'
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
  const format = context.decimalFormats.get(name === undefined ? '' : nameOf(name, context, 'FODF1280').expanded)
  return format ?? fail('FODF1280', `no decimal format ${quoted(name ?? '')} is declared`)
}

/** Undefined for a calendar that is valid but not supported. */
function calendarOf(name: string | undefined, context: StaticContext): Calendar | undefined {
  if (name === undefined) return GREGORIAN
  const { uri, local } = nameOf(name, context, 'FOFD1340')
  if (uri !== '') return undefined
  return DESIGNATORS.has(local) ? calendarNamed(local) : fail('FOFD1340', `there is no calendar ${quoted(name)}`)
}

/** Reads `local`, `prefix:local` or `Q{uri}local`. A name without a prefix is in no namespace. */
function nameOf(text: string, { namespaces }: StaticContext, errorCode: string): QName {
  const trimmed = normalizeSpace(text)
  const [, braced, rest = ''] = /^Q\{([^{}]*)\}(.*)$/.exec(trimmed) ?? []
  if (braced !== undefined && isNcName(rest)) return new QName(normalizeSpace(braced), rest)
  const { prefix, local } = splitQName(trimmed) ?? fail(errorCode, `${quoted(text)} is not a valid name`)
  const uri = prefix === '' ? '' : namespaces.get(prefix)
  return new QName(uri ?? fail(errorCode, `the prefix of ${quoted(text)} is not declared`), local)
}
