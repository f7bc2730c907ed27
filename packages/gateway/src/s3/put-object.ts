/** PutObject. The name is bound only after the body has ended, and so has been verified. */
import { invariant } from '@shoal/core'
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
  const body = call.caller.body({ maxBytes: MAX_UPLOAD_BYTES, algorithm: askedAlgorithm(call) })
  if ((body.declaredBytes ?? Infinity) > LARGE_BYTES) await tryGuard(call, guard)

  const value = await call.values.putFile(call.bucket, body, call.abortable)
  const { md5, checksum } = body.digests
  const bound = await bindObject(call, guard, { value, data: { ...description, digest: md5, partCount: 0, checksum } })
  invariant(bound, 'a put has no condition but its guard')
  sendEmpty(call.exchange, 200, {
    etag: bound.etag,
    'x-amz-version-id': bound.versionId,
    ...checksumHeader(checksum),
    'x-amz-checksum-type': typeOf(checksum),
  })
}
