/** PutObject. The name is bound only after the body has ended, and so has been verified. */
import { invariant } from '@shoal/core'
import type { Body, ChecksumAlgorithm } from '../caller.ts'
import { HttpError } from '../http-error.ts'
import type { Call } from './call.ts'
import { askedAlgorithm, checksumHeader, typeOf } from './checksums.ts'
import { authoriseWrite, bindObject, tryGuard } from './conditional-write.ts'
import { descriptionOf } from './description.ts'
import { sendEmpty } from './reply.ts'

/** Of one request: an object or a part. */
export const MAX_UPLOAD_BYTES = 5 * 1024 ** 3
/** Below this, to receive the body costs less than to look at the name first. */
const LARGE_BYTES = 1024 * 1024

export async function putObject(call: Call): Promise<void> {
  const guard = await authoriseWrite(call)
  const description = descriptionOf(call)
  await call.entries.open(call.bucket, call.abortable)
  const body = uploadedBody(call, askedAlgorithm(call))
  if ((body.declaredBytes ?? Infinity) > LARGE_BYTES) await tryGuard(call, guard)

  const value = await call.values.putFile(call.bucket, body, call.abortable)
  const { md5, checksum } = body.digests
  const bound = await bindObject(call, guard, { value, data: { digest: md5, partCount: 0, checksum, ...description } })
  invariant(bound, 'a put has no condition but its guard')
  sendEmpty(call.exchange, 200, {
    etag: bound.etag,
    'x-amz-version-id': bound.versionId,
    ...checksumHeader(checksum),
    'x-amz-checksum-type': typeOf(checksum),
  })
}

/** The content of an object or a part. */
export function uploadedBody(call: Call, algorithm: ChecksumAlgorithm | undefined): Body {
  // HTTP takes such a request for an empty one, which would replace the object with nothing.
  if (call.header('content-length') === undefined && call.header('transfer-encoding') === undefined) {
    throw new HttpError(411, 'MissingContentLength', 'An upload needs a Content-Length, which is 0 for no content.')
  }
  return call.caller.body({ maxBytes: MAX_UPLOAD_BYTES, algorithm, recheck: () => call.require('write') })
}
