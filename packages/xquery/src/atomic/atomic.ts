/** Atomic values. A JavaScript string is an xs:string, a bigint an xs:integer, and a number an xs:double. */
import type { DateTime } from './date-time.ts'
import type { Duration } from './duration.ts'
import { Decimal, doubleText, Float, integerOf, shortestOf, type Numeric } from './number.ts'
import type { QName } from './qname.ts'
import { ANY_URI, BOOLEAN, DOUBLE, HEX_BINARY, INTEGER, STRING, UNTYPED, type AtomicType } from './types.ts'

export type Atomic = string | boolean | Numeric | Untyped | Restricted | DateTime | Duration | QName | Binary

/** The value of a node: text that takes the type of whatever it is used with. */
export class Untyped {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }

  get type(): AtomicType {
    return UNTYPED
  }

  toString(): string {
    return this.text
  }
}

/** A URI, or a value of a type that is derived from xs:string or xs:integer. */
export class Restricted {
  readonly type: AtomicType
  readonly value: string | bigint

  constructor(type: AtomicType, value: string | bigint) {
    this.type = type
    this.value = value
  }

  toString(): string {
    return String(this.value)
  }
}

export class Binary {
  readonly type: AtomicType
  readonly bytes: Buffer

  constructor(type: AtomicType, bytes: Buffer) {
    this.type = type
    this.bytes = bytes
  }

  toString(): string {
    return this.type === HEX_BINARY ? this.bytes.toString('hex').toUpperCase() : this.bytes.toString('base64')
  }
}

export function anyUri(text: string): Restricted {
  return new Restricted(ANY_URI, text)
}

export function typeOf(value: Atomic): AtomicType {
  if (typeof value === 'object') return value.type
  if (typeof value === 'string') return STRING
  if (typeof value === 'bigint') return INTEGER
  return typeof value === 'number' ? DOUBLE : BOOLEAN
}

/** The value cast to xs:string. */
export function textOf(value: Atomic): string {
  if (typeof value === 'string') return value
  return typeof value === 'number' ? doubleText(value) : value.toString()
}

/** For a program. A number that no JavaScript number holds is a bigint or its text, and a date or the like is its text. */
export function plainValueOf(atomic: Atomic): string | number | bigint | boolean {
  const value = unrestricted(atomic)
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value
  if (typeof value !== 'object') return value
  if (value instanceof Float) return shortestOf(value)
  if (!(value instanceof Decimal)) return value.toString()
  if (value.value.isInteger()) return plainValueOf(integerOf(value.value))
  return value.value.eq(value.double) ? value.double : value.toString()
}

/** A restricted value as the string or the integer that it is. */
export function unrestricted(value: Atomic): Exclude<Atomic, Restricted> {
  return value instanceof Restricted ? value.value : value
}

/** False for a restricted integer: call `unrestricted` first. */
export function isNumeric(value: unknown): value is Numeric {
  return typeof value === 'bigint' || typeof value === 'number' || value instanceof Decimal || value instanceof Float
}

export function isNotANumber(value: Atomic): boolean {
  return Number.isNaN(value instanceof Float ? value.value : value)
}
