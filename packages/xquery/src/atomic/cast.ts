/** Casts between atomic types, and the reading of each type from text. */
import { fail, overLimit, quoted } from '../error.ts'
import { MAX_DIGITS, MAX_LIST_ITEMS } from '../limits.ts'
import { Binary, isNumeric, Restricted, textOf, typeOf, unrestricted, Untyped, type Atomic } from './atomic.ts'
import { DateTime, isDateTimeType, parseDateTime } from './date-time.ts'
import { Duration, parseDuration } from './duration.ts'
import { Decimal, doubleOf, Exact, exactOf, expansionOf, Float, floatOf, integerOf, tooManyDigits } from './number.ts'
import type { Numeric } from './number.ts'
import { isNcName, NAME_CHARS, NAME_START_CHARS, QName, splitQName, type Namespaces } from './qname.ts'
import { normalizeSpace, replaceSpace } from './text.ts'
import * as xs from './types.ts'
import type { AtomicType } from './types.ts'

const DOUBLE = /^[ \t\r\n]*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[ \t\r\n]*$/
/** A double holds every integer of this many digits. */
const EXACT_DIGITS = 15
const ZERO = '0'.charCodeAt(0)
const SPECIAL_DOUBLES = new Map(Object.entries({ INF: Infinity, '+INF': Infinity, '-INF': -Infinity, NaN }))
const BOOLEANS = new Map(Object.entries({ true: true, false: false, 1: true, 0: false }))
const BASE64 = /^[A-Za-z0-9+/]*(?:[AEIMQUYcgkosw048]=|[AQgw]==)?$/
/** What may not occur in a value. V8 would run out of stack in matching the whole of a long one. */
const STRING_FAULTS = new Map([
  [xs.LANGUAGE, /^(?![a-zA-Z]{1,8}(?:-|$))|-(?![a-zA-Z0-9]{1,8}(?:-|$))/],
  [xs.NMTOKEN, new RegExp(`^$|[^${NAME_CHARS}:]`, 'u')],
  [xs.NAME, new RegExp(`^(?![${NAME_START_CHARS}:])|[^${NAME_CHARS}:]`, 'u')],
])

/** `namespaces` serve a cast from text to xs:QName. */
export function cast(value: Atomic, type: AtomicType, namespaces?: Namespaces): Atomic {
  const from = typeOf(value)
  if (from === type) return value
  if (type === xs.STRING) return textOf(value)
  if (type === xs.UNTYPED) return new Untyped(textOf(value))
  if (type === xs.NUMERIC) return from.isA(type) ? value : cast(value, xs.DOUBLE)
  const isFromText = from === xs.UNTYPED || from.primitive === xs.STRING || type.primitive === xs.STRING
  const result = isFromText ? parse(textOf(value), type, namespaces) : convert(unrestricted(value), from, type)
  if (result === undefined || (result instanceof DateTime && !hasZoneIfNeeded(result))) invalid(textOf(value), type)
  return result
}

/** Casts text to a list type, whose items are of `type`. */
export function castToList(value: Atomic, type: AtomicType): Atomic[] {
  const from = typeOf(value)
  if (from !== xs.UNTYPED && from.primitive !== xs.STRING)
    fail('XPTY0004', `an ${String(from)} cannot be cast to a list`)
  const tokens = normalizeSpace(textOf(value)).split(' ', MAX_LIST_ITEMS + 1)
  if (tokens.length > MAX_LIST_ITEMS) overLimit('a list', MAX_LIST_ITEMS, 'items')
  return tokens.map((token) => cast(token, type))
}

/** Undefined if the text is not a number. */
export function parseDouble(text: string): number | undefined {
  return parseShortDecimal(text) ?? (DOUBLE.test(text) ? Number(text) : SPECIAL_DOUBLES.get(normalizeSpace(text)))
}

export function untypedToDouble({ text }: Untyped): number {
  return parseDouble(text) ?? invalid(text, xs.DOUBLE)
}

/** Most numbers in documents are a few digits and a point. Both sides of the division are exact, so it rounds once. */
function parseShortDecimal(text: string): number | undefined {
  if (text.length > EXACT_DIGITS || text === '' || text === '.') return undefined
  let digits = 0
  let scale = 0
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - ZERO
    if (digit >= 0 && digit <= 9) {
      digits = digits * 10 + digit
      scale *= 10
    } else if (scale === 0 && text[i] === '.') scale = 1
    else return undefined
  }
  return scale === 0 ? digits : digits / scale
}

function parse(raw: string, type: AtomicType, namespaces: Namespaces | undefined): Atomic | undefined {
  if (type === xs.DOUBLE) return parseDouble(raw)
  if (type === xs.NORMALIZED_STRING) return new Restricted(type, replaceSpace(raw))
  const text = normalizeSpace(raw)
  switch (type.primitive) {
    case xs.STRING:
    case xs.ANY_URI: {
      const isValid = type.isA(xs.NCNAME) ? isNcName(text) : !STRING_FAULTS.get(type)?.test(text)
      return isValid ? new Restricted(type, text) : undefined
    }
    case xs.BOOLEAN:
      return BOOLEANS.get(text)
    case xs.FLOAT: {
      const double = parseDouble(text)
      return double === undefined ? undefined : floatOf(Number.isFinite(double) ? text : double)
    }
    case xs.DECIMAL:
      if (!(type === xs.DECIMAL ? /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)$/ : /^[+-]?\d+$/).test(text)) return undefined
      if (text.length > MAX_DIGITS) tooManyDigits(type === xs.DECIMAL ? 'FOCA0006' : 'FOCA0003')
      return type === xs.DECIMAL ? new Decimal(new Exact(text)) : integerAs(BigInt(text), type)
    case xs.DURATION:
      return parseDuration(text, type)
    case xs.HEX_BINARY:
      return text.length % 2 === 0 && /^[0-9a-f]*$/i.test(text) ? new Binary(type, Buffer.from(text, 'hex')) : undefined
    case xs.BASE64_BINARY: {
      const digits = text.replaceAll(' ', '')
      return digits.length % 4 === 0 && BASE64.test(digits)
        ? new Binary(type, Buffer.from(digits, 'base64'))
        : undefined
    }
    case xs.QNAME:
      return parseQName(text, namespaces)
    default:
      return parseDateTime(text, type)
  }
}

function parseQName(text: string, namespaces: Namespaces | undefined): QName | undefined {
  const name = splitQName(text)
  if (!name) return undefined
  const uri = namespaces?.get(name.prefix) ?? ''
  if (uri === '' && name.prefix !== '') fail('FONS0004', `the prefix ${name.prefix} is not declared`)
  return new QName(uri, name.local, name.prefix)
}

function convert(value: Atomic, from: AtomicType, type: AtomicType): Atomic | undefined {
  if (type === xs.ERROR) return undefined
  if ((isNumeric(value) || typeof value === 'boolean') && (type === xs.BOOLEAN || type.isA(xs.NUMERIC))) {
    return convertNumber(typeof value === 'boolean' ? BigInt(value) : value, type)
  }
  if (value instanceof Duration && type.primitive === xs.DURATION)
    return new Duration(type, value.months, value.seconds)
  if (value instanceof Binary && (type === xs.HEX_BINARY || type === xs.BASE64_BINARY)) {
    return new Binary(type, value.bytes)
  }
  if (value instanceof DateTime && isDateTimeType(type)) {
    if (from.primitive === xs.DATE_TIME || (from === xs.DATE && type !== xs.TIME))
      return new DateTime(type, value.fields)
  }
  return fail('XPTY0004', `an ${String(from)} cannot be cast to ${String(type)}`)
}

function convertNumber(value: Numeric, type: AtomicType): Atomic | undefined {
  if (type === xs.DOUBLE) return doubleOf(value)
  if (type === xs.FLOAT) return floatOf(value)
  if (type === xs.BOOLEAN) return value instanceof Decimal ? !value.value.isZero() : Boolean(doubleOf(value))
  const isInexact = typeof value === 'number' || value instanceof Float
  if (isInexact && !Number.isFinite(doubleOf(value))) fail('FOCA0002', `${textOf(value)} cannot be an ${String(type)}`)
  if (type === xs.DECIMAL) return new Decimal(isInexact ? expansionOf(doubleOf(value)) : exactOf(value))
  if (typeof value === 'bigint') return integerAs(value, type)
  return integerAs(value instanceof Decimal ? integerOf(value.value) : BigInt(Math.trunc(doubleOf(value))), type)
}

function integerAs(value: bigint, type: AtomicType): Atomic | undefined {
  if (type === xs.INTEGER) return value
  const { min = value, max = value } = type.facets
  return value >= min && value <= max ? new Restricted(type, value) : undefined
}

function hasZoneIfNeeded({ type, fields }: DateTime): boolean {
  return type !== xs.DATE_TIME_STAMP || fields.zone !== undefined
}

function invalid(text: string, type: AtomicType): never {
  fail('FORG0001', `${quoted(text)} is not a valid ${String(type)}`)
}
