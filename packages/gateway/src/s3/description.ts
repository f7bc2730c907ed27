/** An object's content headers and user metadata, from a request and into an answer. */
import { HttpError, invalidRequest } from '../http-error.ts'
import { headerBytesOf, textOfHeader, type Call } from './call.ts'
import { DEFAULT_CONTENT_TYPE } from './content-type.ts'
import { invalidArgument } from './errors.ts'
import type { Headers } from './reply.ts'
import type { Description, Pairs } from './stored.ts'
import { tagsOfHeader } from './tags.ts'

const CONTENT_HEADERS = [
  'cache-control',
  'content-disposition',
  'content-encoding',
  'content-language',
  'content-type',
  'expires',
]
const METADATA_PREFIX = 'x-amz-meta-'
const MAX_METADATA_BYTES = 2 * 1024
const MAX_CONTENT_HEADER_BYTES = 8 * 1024

export function descriptionOf(call: Call): Description {
  return { headers: contentHeadersOf(call), metadata: metadataOf(call), tags: tagsOfHeader(call) }
}

export function headersOfDescription({ headers, metadata, tags }: Description): Headers {
  return {
    'content-type': DEFAULT_CONTENT_TYPE,
    ...Object.fromEntries(headers),
    ...Object.fromEntries(metadata.map(([name, value]) => [METADATA_PREFIX + name, asciiOf(value)])),
    'x-amz-tagging-count': tags.length || undefined,
  }
}

/** The headers that the `response-*` parameters ask for. */
export function overridesOf(call: Call): Headers {
  const overrides: Record<string, string> = {}
  for (const name of CONTENT_HEADERS) {
    const value = call.parameter(`response-${name}`)
    if (value === undefined) continue
    if (call.caller.principal.accessKey === undefined) throw invalidRequest(`response-${name} needs a signed request.`)
    if (/\p{Cc}/u.test(value)) throw invalidArgument(`response-${name}`, 'A header cannot hold control characters.')
    overrides[name] = headerBytesOf(value)
  }
  return overrides
}

function contentHeadersOf(call: Call): Pairs {
  const headers = CONTENT_HEADERS.flatMap((name): Pairs => {
    const value = name === 'content-encoding' ? withoutFraming(call.header(name)) : call.header(name)
    return value ? [[name, value]] : []
  })
  if (bytesOf(headers) <= MAX_CONTENT_HEADER_BYTES) return headers
  throw new HttpError(
    400,
    'RequestHeaderSectionTooLarge',
    `Content headers have at most ${MAX_CONTENT_HEADER_BYTES} bytes.`,
  )
}

function withoutFraming(encodings: string | undefined): string | undefined {
  return encodings
    ?.split(',')
    .filter((encoding) => encoding.trim().toLowerCase() !== 'aws-chunked')
    .join(',')
    .trim()
}

function metadataOf(call: Call): Pairs {
  const metadata: [string, string][] = []
  for (const name of call.headerNames) {
    if (!name.startsWith(METADATA_PREFIX)) continue
    metadata.push([name.slice(METADATA_PREFIX.length), textOfHeader(call.header(name) ?? '')])
  }
  if (bytesOf(metadata) <= MAX_METADATA_BYTES) return metadata
  throw new HttpError(400, 'MetadataTooLarge', `User metadata has at most ${MAX_METADATA_BYTES} bytes.`)
}

function bytesOf(pairs: Pairs): number {
  return pairs.reduce((sum, [name, value]) => sum + Buffer.byteLength(name + value), 0)
}

/** Anything but printable ASCII goes as an encoded word of RFC 2047, as from S3. */
function asciiOf(text: string): string {
  return /^[\t -~]*$/.test(text) ? text : `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`
}
