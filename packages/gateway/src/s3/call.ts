/** One authenticated S3 request, as the operations see it. */
import { isUtf8 } from 'node:buffer'
import { InvalidInputError } from '@shoal/core'
import { parsePrefix, type Action, type Entries } from '@shoal/names'
import type { Caller } from '../caller.ts'
import type { Exchange } from '../exchange.ts'
import { HttpError } from '../http-error.ts'
import type { NullVersions } from '../null-versions.ts'
import type { ValueStore } from '../ports.ts'
import type { Address } from './address.ts'
import { invalidArgument } from './errors.ts'

const MAX_KEY_BYTES = 1024

type Parts = Pick<Call, 'entries' | 'values' | 'nullVersions'>

export class Call implements Address {
  readonly exchange: Exchange
  readonly caller: Caller
  readonly entries: Entries
  readonly values: ValueStore
  readonly nullVersions: NullVersions
  readonly bucket: string
  readonly key: string
  readonly query: ReadonlyMap<string, string>
  /** The options of a call that should end with the request. */
  readonly abortable: { readonly signal: AbortSignal }

  constructor(exchange: Exchange, parts: Parts, caller: Caller, at: Address, query: ReadonlyMap<string, string>) {
    this.exchange = exchange
    this.caller = caller
    this.entries = parts.entries
    this.values = parts.values
    this.nullVersions = parts.nullVersions
    this.bucket = at.bucket
    this.key = at.key
    this.query = query
    this.abortable = { signal: exchange.signal }
  }

  get headerNames(): string[] {
    return Object.keys(this.exchange.request.headers)
  }

  /** It has a character for each byte. An empty header counts as none. */
  header(name: string): string | undefined {
    return String(this.exchange.request.headers[name] ?? '') || undefined
  }

  /** So does an empty parameter. */
  parameter(name: string): string | undefined {
    return this.query.get(name) || undefined
  }

  /** Comes before any look at the bucket, so that a refusal says nothing of what exists. */
  require(action: Action, { bucket, key }: Address = this): Promise<void> {
    return this.caller.require((principal) => principal.may(action, bucket, key))
  }

  isAllowed(action: Action, { bucket, key }: Address = this): Promise<boolean> {
    return this.caller.isAllowed((principal) => principal.may(action, bucket, key))
  }

  requireAnyRight(): Promise<void> {
    return this.caller.require((principal) => principal.sees(this.bucket))
  }
}

export function checkAddress({ bucket, key }: Address): void {
  try {
    parsePrefix(bucket)
  } catch (error) {
    throw error instanceof InvalidInputError ? new HttpError(400, 'InvalidBucketName', error.message) : error
  }
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) {
    throw new HttpError(400, 'KeyTooLongError', `A key has at most ${MAX_KEY_BYTES} bytes.`)
  }
}

export function wholeNumber(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  if (/^\d{1,15}$/.test(text)) return Number(text)
  throw invalidArgument(name, `${name} must be a whole number, 0 or more.`)
}

/** The bytes of `text` in UTF-8, as Node wants them in a header. */
export function headerBytesOf(text: string): string {
  return Buffer.from(text).toString('latin1')
}

/** Clients send UTF-8 in headers, or else Latin-1. */
export function textOfHeader(value: string): string {
  const bytes = Buffer.from(value, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : value
}
