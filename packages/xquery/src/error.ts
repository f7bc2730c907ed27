/** The errors that the standards define, as the engine throws them. */
import { ERR_URI, QName } from './atomic/qname.ts'
import type { Sequence } from './values/item.ts'

const MAX_QUOTED_CHARS = 60
const MAX_MESSAGE_CHARS = 1000
const INVISIBLE = /(?! )[\p{Z}\p{C}]/gu

export class XQueryError extends Error {
  readonly code: QName
  /** The third argument of `fn:error`. */
  readonly value: Sequence
  /** The offset in the query's text, once it is known. */
  at: number | undefined
  /** Both count from 1. They are set when the error leaves the engine. */
  place: Place | undefined
  /** False for a limit, and for an error in a global variable, which is outside every `try`. */
  isCatchable = true

  constructor(code: QName, message: string, value: Sequence = []) {
    super(message)
    this.code = code
    this.value = value
  }
}

export interface Place {
  readonly line: number
  readonly column: number
}

/** A message may hold a user's names and URIs, so it is cut, and its line breaks and invisible characters are escaped. */
export function oneLine(message: string): string {
  return shortened(message, MAX_MESSAGE_CHARS).replaceAll(INVISIBLE, escaped)
}

export function errorOf(code: string, message: string, at?: number): XQueryError {
  const error = new XQueryError(new QName(ERR_URI, code, 'err'), oneLine(message))
  error.at = at
  return error
}

/** Without `at`, the place is that of the operator or the call that is being evaluated. */
export function fail(code: string, message: string, at?: number): never {
  throw errorOf(code, message, at)
}

export function overLimit(what: string, limit: number, unit: string, at?: number): never {
  const amount = (unit === 'MiB' ? Math.round(limit / 2 ** 20) : limit).toLocaleString('en-US')
  const error = errorOf('XPDY0130', `${what} passes the limit of ${amount} ${unit}`, at)
  error.isCatchable = false
  throw error
}

/** Such as `XPST0003`. A code of the query's own has its prefix or its namespace. */
export function codeOf({ code }: XQueryError): string {
  if (code.uri === ERR_URI) return oneLine(code.local)
  return oneLine(code.prefix === '' && code.uri !== '' ? code.expanded : String(code))
}

export function isCatchable(error: unknown): error is XQueryError {
  return error instanceof XQueryError && error.isCatchable
}

/** A user's text for a message: in quotes, on one line, and short. */
export function quoted(text: string): string {
  return JSON.stringify(shortened(text, MAX_QUOTED_CHARS))
}

export function placeOf(text: string, at: number): Place {
  const lines = text.slice(0, at).split('\n')
  return { line: lines.length, column: Array.from(lines.at(-1) ?? '').length + 1 }
}

function shortened(text: string, chars: number): string {
  return text.length > chars ? `${text.slice(0, chars)}…` : text
}

function escaped(character: string): string {
  const hex = (character.codePointAt(0) ?? 0).toString(16).padStart(4, '0')
  return hex.length > 4 ? `\\u{${hex}}` : `\\u${hex}`
}
