/** What a request's headers say about its content, checked for form before any of it is read. */
import type { IncomingMessage } from 'node:http'
import type { BodyOptions, ChecksumAlgorithm } from '../caller.ts'
import { headerOf } from '../headers.ts'
import { HttpError, invalidRequest } from '../http-error.ts'
import { CHECKSUM_BYTES, isChecksumAlgorithm } from './checksums.ts'

export const UNSIGNED_PAYLOAD = 'UNSIGNED-PAYLOAD'

/** How the content is sent, by `x-amz-content-sha256`. */
export type Payload =
  | { readonly chunked: false; readonly sha256: string | undefined }
  | { readonly chunked: true; readonly signed: boolean; readonly trailer: boolean }

export interface Claims {
  readonly sizeBytes: number | undefined
  readonly md5: Buffer | undefined
  /** The checksum to compute. */
  readonly algorithm: ChecksumAlgorithm | undefined
  /** Its value, if a header gave it. */
  readonly checksum: Buffer | undefined
  /** The name of the trailer that will give it. */
  readonly trailer: string | undefined
}

export function payloadOf(contentSha256: string = UNSIGNED_PAYLOAD): Payload {
  const named = NAMED_PAYLOADS.get(contentSha256)
  if (named) return named
  if (/^[0-9a-f]{64}$/i.test(contentSha256)) return { chunked: false, sha256: contentSha256.toLowerCase() }
  const names = [...NAMED_PAYLOADS.keys()].join(', ')
  throw new HttpError(400, 'InvalidArgument', `x-amz-content-sha256 must be a SHA-256 in hex, or one of ${names}.`)
}

export function claimsOf(request: IncomingMessage, payload: Payload, options: BodyOptions): Claims {
  const trailer = headerOf(request, 'x-amz-trailer')?.toLowerCase()
  if (trailer !== undefined && !(payload.chunked && payload.trailer)) {
    throw invalidRequest('x-amz-trailer needs an x-amz-content-sha256 that ends in -TRAILER.')
  }
  const headers = options.ignoreChecksumHeaders ? [] : Object.keys(request.headers).filter(isChecksumHeader)
  const [name, ...others] = trailer === undefined ? headers : [...headers, trailer]
  if (others.length > 0) throw invalidRequest('A request may have only one x-amz-checksum header or trailer.')
  const sent = name === undefined ? undefined : algorithmOfHeader(name)
  const asked = options.ignoreChecksumHeaders ? undefined : askedAlgorithm(request)
  if (sent && asked && sent !== asked)
    throw invalidRequest(`x-amz-sdk-checksum-algorithm says ${asked}, but ${sent} is sent.`)

  const value = headers[0] === undefined ? undefined : headerOf(request, headers[0])
  return {
    sizeBytes: declaredSize(request, payload),
    md5: declaredMd5(request),
    algorithm: sent ?? options.algorithm ?? asked,
    checksum: sent && value !== undefined ? parseChecksum(sent, value) : undefined,
    trailer,
  }
}

export function parseChecksum(algorithm: ChecksumAlgorithm, text: string): Buffer {
  const sizeBytes = CHECKSUM_BYTES[algorithm]
  const value = fromBase64(text, sizeBytes)
  if (!value) throw invalidRequest(`${CHECKSUM_PREFIX}${algorithm.toLowerCase()} must be ${sizeBytes} bytes in base64.`)
  return value
}

const CHECKSUM_PREFIX = 'x-amz-checksum-'
const NOT_VALUES = new Set(['algorithm', 'mode', 'type'].map((name) => CHECKSUM_PREFIX + name))

const NAMED_PAYLOADS = new Map<string, Payload>([
  [UNSIGNED_PAYLOAD, { chunked: false, sha256: undefined }],
  ['STREAMING-UNSIGNED-PAYLOAD-TRAILER', { chunked: true, signed: false, trailer: true }],
  ['STREAMING-AWS4-HMAC-SHA256-PAYLOAD', { chunked: true, signed: true, trailer: false }],
  ['STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER', { chunked: true, signed: true, trailer: true }],
])

function isChecksumHeader(name: string): boolean {
  return name.startsWith(CHECKSUM_PREFIX) && !NOT_VALUES.has(name)
}

function algorithmOfHeader(name: string): ChecksumAlgorithm {
  if (!isChecksumHeader(name) || name.includes(','))
    throw invalidRequest('x-amz-trailer must name one x-amz-checksum header.')
  return supported(name.slice(CHECKSUM_PREFIX.length))
}

function askedAlgorithm(request: IncomingMessage): ChecksumAlgorithm | undefined {
  const name = headerOf(request, 'x-amz-sdk-checksum-algorithm')
  return name === undefined ? undefined : supported(name)
}

function supported(name: string): ChecksumAlgorithm {
  const algorithm = name.toUpperCase()
  if (isChecksumAlgorithm(algorithm)) return algorithm
  const names = Object.keys(CHECKSUM_BYTES).join(', ')
  throw new HttpError(501, 'NotImplemented', `That checksum algorithm is not supported. Use one of ${names}.`)
}

function declaredSize(request: IncomingMessage, payload: Payload): number | undefined {
  const decoded = headerOf(request, 'x-amz-decoded-content-length')
  if (!payload.chunked) {
    // Taken at its word, such a request would have its framing stored.
    if (decoded !== undefined && /aws-chunked/i.test(request.headers['content-encoding'] ?? '')) {
      throw invalidRequest('aws-chunked content needs an x-amz-content-sha256 that starts with STREAMING-.')
    }
    const length = request.headers['content-length']
    return length === undefined ? undefined : Number(length)
  }
  if (decoded === undefined) return undefined
  if (/^\d{1,15}$/.test(decoded)) return Number(decoded)
  throw new HttpError(400, 'InvalidArgument', 'x-amz-decoded-content-length must be a number of bytes.')
}

function declaredMd5(request: IncomingMessage): Buffer | undefined {
  const text = headerOf(request, 'content-md5')
  if (text === undefined) return undefined
  const md5 = fromBase64(text, 16)
  if (!md5) throw new HttpError(400, 'InvalidDigest', 'Content-MD5 must be 16 bytes in base64.')
  return md5
}

/** Node's decoder skips what it does not understand, so the text must be just what the bytes encode to. */
function fromBase64(text: string, sizeBytes: number): Buffer | undefined {
  const bytes = Buffer.from(text, 'base64')
  return bytes.length === sizeBytes && bytes.toString('base64') === text ? bytes : undefined
}
