/** Who a request says that it is from, checked for form and for time. No message here repeats what was sent. */
import type { IncomingMessage } from 'node:http'
import { headerOf } from '../headers.ts'
import { HttpError } from '../http-error.ts'

export const ALGORITHM = 'AWS4-HMAC-SHA256'

export interface Signed {
  readonly kind: 'header' | 'presigned'
  readonly accessKey: string
  /** `DAY/REGION/SERVICE/aws4_request`. */
  readonly scope: string
  /** `YYYYMMDDTHHMMSSZ`. */
  readonly time: string
  readonly timeMs: number
  readonly signedHeaders: readonly string[]
  readonly signature: string
}

interface Basic {
  readonly kind: 'basic'
  readonly accessKey: string
  readonly secretKey: string
}

type Query = ReadonlyMap<string, string>

const MAX_SKEW_MS = 15 * 60_000
const MAX_EXPIRY_SECONDS = 7 * 24 * 3600
const CREDENTIAL = /^([^/]{1,128})\/((\d{8})\/[\w.:-]{0,64}\/([\w-]{1,64})\/aws4_request)$/

export function credentialsOf(request: IncomingMessage, query: Query, api: boolean): Signed | Basic | undefined {
  if (request.headers['x-amz-security-token'] || query.get('X-Amz-Security-Token')) {
    throw new HttpError(400, 'InvalidToken', 'Session tokens are not supported. Use only an access key and its secret.')
  }
  if (query.has('AWSAccessKeyId')) throw unsupported('Signature Version 2')
  const { authorization } = request.headers
  const isPresigned = query.has('X-Amz-Algorithm') || query.has('X-Amz-Credential') || query.has('X-Amz-Signature')
  if (authorization === undefined) return isPresigned ? fromQuery(query, api) : undefined
  if (isPresigned) throw new HttpError(400, 'InvalidArgument', 'A presigned URL takes no Authorization header.')

  const [scheme = ''] = authorization.split(' ', 1)
  const rest = authorization.slice(scheme.length).trim()
  if (api && scheme.toLowerCase() === 'basic') return fromBasic(rest)
  if (scheme === ALGORITHM) return fromHeader(request, rest, api)
  throw otherVersion(scheme) ?? new HttpError(400, 'InvalidArgument', `Authorization must be of the type ${ALGORITHM}.`)
}

function fromBasic(encoded: string): Basic {
  const text = Buffer.from(encoded, 'base64').toString()
  const colon = text.indexOf(':')
  if (colon < 1) throw malformed('header', 'Basic credentials must be ACCESS_KEY:SECRET_KEY, in base64')
  return { kind: 'basic', accessKey: text.slice(0, colon), secretKey: text.slice(colon + 1) }
}

function fromHeader(request: IncomingMessage, text: string, api: boolean): Signed {
  const fields = new Map<string, string>()
  for (const field of text.split(',')) {
    const equals = field.indexOf('=')
    fields.set(field.slice(0, equals).trim(), field.slice(equals + 1).trim())
  }
  const time = headerOf(request, 'x-amz-date') ?? basicFormOf(request.headers.date ?? '')
  const signed = signedOf('header', (name) => fields.get(name), time, api)
  const nowMs = Date.now()
  if (Math.abs(nowMs - signed.timeMs) > MAX_SKEW_MS) {
    const details = {
      RequestTime: time,
      ServerTime: new Date(nowMs).toISOString(),
      MaxAllowedSkewMilliseconds: String(MAX_SKEW_MS),
    }
    const message = "The request's time is over 15 minutes from the node's. Check both clocks."
    throw new HttpError(403, 'RequestTimeTooSkewed', message, { details })
  }
  return signed
}

function fromQuery(query: Query, api: boolean): Signed {
  const algorithm = query.get('X-Amz-Algorithm') ?? ''
  if (algorithm !== ALGORITHM) {
    throw otherVersion(algorithm) ?? malformed('presigned', `X-Amz-Algorithm must be ${ALGORITHM}`)
  }
  const expires = query.get('X-Amz-Expires') ?? ''
  if (!/^\d+$/.test(expires) || Number(expires) > MAX_EXPIRY_SECONDS) {
    throw malformed('presigned', `X-Amz-Expires must be a number of seconds, at most ${MAX_EXPIRY_SECONDS} (7 days)`)
  }
  const signed = signedOf('presigned', (name) => query.get(`X-Amz-${name}`), query.get('X-Amz-Date') ?? '', api)
  const ageMs = Date.now() - signed.timeMs
  if (ageMs < -MAX_SKEW_MS) throw new HttpError(403, 'AccessDenied', 'Request is not valid yet.')
  if (ageMs > Number(expires) * 1000) throw new HttpError(403, 'AccessDenied', 'Request has expired.')
  return signed
}

function signedOf(
  kind: Signed['kind'],
  field: (name: string) => string | undefined,
  time: string,
  api: boolean,
): Signed {
  const [, accessKey, scope, day, service] = CREDENTIAL.exec(field('Credential') ?? '') ?? []
  const signedHeaders = field('SignedHeaders')?.split(';')
  const signature = field('Signature')
  if (!accessKey || !scope) throw malformed(kind, 'Credential must be ACCESS_KEY/YYYYMMDD/REGION/s3/aws4_request')
  if (!signedHeaders || !signature) throw malformed(kind, 'it needs SignedHeaders and Signature')
  if (service !== 's3' && !api) throw malformed(kind, 'the service in Credential must be s3')
  // A name that came many times would multiply the text to be hashed.
  if (new Set(signedHeaders).size < signedHeaders.length) throw malformed(kind, 'SignedHeaders has a name twice')
  const timeMs = msOf(time)
  if (Number.isNaN(timeMs)) {
    if (kind === 'presigned') throw malformed(kind, 'X-Amz-Date must be YYYYMMDDTHHMMSSZ')
    throw new HttpError(403, 'AccessDenied', 'A signed request needs an x-amz-date header: YYYYMMDDTHHMMSSZ.')
  }
  if (day !== time.slice(0, 8)) throw malformed(kind, "the day in Credential is not the request's")
  return { kind, accessKey, scope, time, timeMs, signedHeaders, signature }
}

function msOf(time: string): number {
  const parts = /^(\d{4})(\d\d)(\d\dT\d\d)(\d\d)(\d\dZ)$/.exec(time)
  return parts ? Date.parse(`${parts[1]}-${parts[2]}-${parts[3]}:${parts[4]}:${parts[5]}`) : NaN
}

function basicFormOf(date: string): string {
  const ms = Date.parse(date)
  return Number.isNaN(ms) ? date : new Date(ms).toISOString().replace(/[-:]|\.\d+/g, '')
}

function malformed(kind: Signed['kind'], why: string): HttpError {
  return kind === 'header'
    ? new HttpError(400, 'AuthorizationHeaderMalformed', `The Authorization header is malformed: ${why}.`)
    : new HttpError(400, 'AuthorizationQueryParametersError', `The presigned URL is malformed: ${why}.`)
}

function otherVersion(scheme: string): HttpError | undefined {
  if (scheme === 'AWS') return unsupported('Signature Version 2')
  return scheme === 'AWS4-ECDSA-P256-SHA256' ? unsupported('Signature Version 4A') : undefined
}

/** S3's code and last sentence for this: some clients look for them, and then switch to Version 4. */
function unsupported(version: string): HttpError {
  return new HttpError(400, 'InvalidRequest', `${version} is not supported. Please use ${ALGORITHM}.`)
}
