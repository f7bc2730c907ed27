/** Errors as the JSON API gives them. */
import { errorToWire, ShoalError } from '@shoal/core'
import { HttpError } from '../http-error.ts'

export interface Fault {
  readonly code: string
  readonly message: string
  /** These three are for a wrong document or query, where they are known. */
  readonly line?: number | undefined
  readonly column?: number | undefined
  readonly standardCode?: string | undefined
}

interface Failure {
  readonly status: number
  readonly headers: Readonly<Record<string, string>>
  readonly body: Fault
}

/** A query can make a message of any length, with `fn:error`. */
const MAX_MESSAGE_CHARS = 4096

const STATUS_BY_CODE: Readonly<Record<string, number>> = {
  INVALID_INPUT: 400,
  INVALID_XML: 400,
  INVALID_QUERY: 400,
  NOT_FOUND: 404,
  CONFLICT: 409,
  KEY_NEEDED: 422,
  QUERY_TIMEOUT: 422,
  QUERY_TOO_LARGE: 422,
  BUSY: 503,
  UNREACHABLE: 503,
  UNKNOWN_OUTCOME: 503,
  REFUSED: 503,
  FULL: 507,
}

/** Signatures and bodies are checked by code that S3 shares, and that speaks in its codes. */
const CODE_BY_STATUS: Readonly<Record<number, string>> = {
  403: 'ACCESS_DENIED',
  500: 'FAILED',
  503: 'UNREACHABLE',
}

/** An error with a code that only this API has, or one that comes from a worker. */
export class FaultError extends ShoalError {
  override readonly name: string = 'FaultError'
  override readonly code: string
  readonly fault: Fault

  constructor(fault: Fault) {
    super(fault.message)
    this.code = fault.code
    this.fault = fault
  }
}

export function failureOf(error: unknown): Failure {
  if (error instanceof HttpError) return refusalOf(error)
  const isOurs = error instanceof ShoalError
  const body = isOurs ? faultOf(error) : { code: 'FAILED', message: "the request failed. The node's log says why." }
  return { status: STATUS_BY_CODE[body.code] ?? 500, headers: body.code === 'BUSY' ? { 'Retry-After': '1' } : {}, body }
}

export function faultOf(error: unknown): Fault {
  if (error instanceof FaultError) return error.fault
  const { code, message } = errorToWire(error)
  const { line, column, standardCode }: Partial<Fault> = error instanceof ShoalError ? error : {}
  return { code, message: message.slice(0, MAX_MESSAGE_CHARS), line, column, standardCode }
}

function refusalOf({ status, code, message, headers }: HttpError): Failure {
  if (code === 'EntityTooLarge') return { status: 413, headers, body: { code: 'TOO_LARGE', message } }
  const isS3Code = /[a-z]/.test(code)
  return { status, headers, body: { code: isS3Code ? (CODE_BY_STATUS[status] ?? 'INVALID_INPUT') : code, message } }
}
