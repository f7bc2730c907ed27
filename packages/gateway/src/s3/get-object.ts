/** GetObject and HeadObject. */
import { once } from 'node:events'
import { invariant } from '@shoal/core'
import type { StoredValue } from '@shoal/names'
import { invalidRequest } from '../http-error.ts'
import type { Call } from './call.ts'
import { checksumHeader, typeOf } from './checksums.ts'
import { failedCondition, isRangeCurrent } from './conditional-read.ts'
import { headersOfDescription, overridesOf } from './description.ts'
import { preconditionFailed } from './errors.ts'
import { findObject, type S3Object } from './object.ts'
import { spanOfPart, spanOfRange, type Span } from './ranges.ts'
import { httpDate, sendEmpty, sendHead, type Headers } from './reply.ts'
import { partNumberOf } from './upload-records.ts'

export async function getObject(call: Call): Promise<void> {
  const { exchange } = call
  await call.require('read')
  const overrides = overridesOf(call)
  const object = await findObject(call, call, call.query.get('versionId'))
  const described = { ...headersOfDescription(object.data), ...overrides }
  if (answerIfUnchanged(call, object, described)) return

  const { value, data } = object
  const span = spanOf(call, object)
  const sent = span ?? { offset: 0, length: value.size }
  const wantsChecksum = call.header('x-amz-checksum-mode')?.toUpperCase() === 'ENABLED'
  // A client checks what it receives against the checksum, so a piece must come without one.
  const checksum = wantsChecksum && sent.length === value.size ? data.checksum : undefined
  const headers = {
    'accept-ranges': 'bytes',
    ...described,
    ...validatorsOf(object),
    'content-range': span && `bytes ${span.offset}-${span.offset + span.length - 1}/${value.size}`,
    'x-amz-mp-parts-count': call.query.has('partNumber') && data.runs ? data.partCount : undefined,
    ...checksumHeader(checksum),
    'x-amz-checksum-type': typeOf(checksum),
  }
  const begin = (): void => sendHead(exchange, span ? 206 : 200, headers, sent.length)
  if (exchange.request.method !== 'HEAD' && sent.length > 0) return sendContent(call, value, sent, begin)
  begin()
  exchange.response.end()
}

/** Applies the conditions of a read: rejects with 412, or answers 304 and says so. */
export function answerIfUnchanged(call: Call, object: S3Object, described: Headers = {}): boolean {
  const failed = failedCondition(call, object)
  if (failed === undefined) return false
  if (failed === 'If-Match' || failed === 'If-Unmodified-Since') throw preconditionFailed(failed)
  const caching = { 'cache-control': described['cache-control'], expires: described.expires }
  sendEmpty(call.exchange, 304, { ...validatorsOf(object), ...caching })
  return true
}

function validatorsOf({ etag, item, versionId }: S3Object): Headers {
  return { etag, 'last-modified': httpDate(item.timeMs), 'x-amz-version-id': versionId }
}

function spanOf(call: Call, object: S3Object): Span | undefined {
  const range = call.header('range')
  if (call.query.has('partNumber')) {
    if (range !== undefined) throw invalidRequest('Give either a Range or a partNumber.')
    const span = spanOfPart(object, partNumberOf(call))
    return span.length === 0 ? undefined : span
  }
  return range !== undefined && isRangeCurrent(call, object) ? spanOfRange(range, object.value.size) : undefined
}

/** `begin` waits for the first piece, so that an object that cannot be read gets an error's status. */
async function sendContent(call: Call, value: StoredValue, span: Span, begin: () => void): Promise<void> {
  const { response } = call.exchange
  const { offset, length } = span
  let leftBytes = length
  for await (const piece of call.values.read(value, { offset, length, ...call.abortable })) {
    if (response.headersSent) await call.require('read')
    else begin()
    leftBytes -= piece.length
    invariant(leftBytes >= 0, 'a read gives no more than it was asked for')
    if (leftBytes === 0) return void response.end(piece)
    if (!response.write(piece)) await once(response, 'drain', call.abortable)
  }
  invariant(false, 'a read gives all that it was asked for')
}
