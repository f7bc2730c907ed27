/** CopyObject binds a second name to the same value, so no data moves. */
import { invariant } from '@shoal/core'
import type { Checksum } from '../caller.ts'
import { invalidRequest } from '../http-error.ts'
import type { Call } from './call.ts'
import { askedAlgorithm, checksumField, typeOf } from './checksums.ts'
import { authoriseWrite, bindObject } from './conditional-write.ts'
import { findSource, SourceReader, type Source } from './copy-source.ts'
import { descriptionOf } from './description.ts'
import { invalidArgument } from './errors.ts'
import { sendXml } from './reply.ts'
import { tagsOfHeader } from './tags.ts'

export async function copyObject(call: Call): Promise<void> {
  const guard = await authoriseWrite(call)
  if (call.header('x-amz-copy-source-range')) throw invalidRequest('Only a part can be copied from a range.')
  const description = isReplaced(call, 'x-amz-metadata-directive') ? descriptionOf(call) : undefined
  const tags = isReplaced(call, 'x-amz-tagging-directive') ? tagsOfHeader(call) : undefined
  await call.entries.open(call.bucket, call.abortable)
  const source = await findSource(call)
  const isChanged = description ?? tags ?? call.header('x-amz-storage-class') ?? askedAlgorithm(call)
  if (source.bucket === call.bucket && source.key === call.key && !source.isVersionNamed && !isChanged) {
    throw invalidRequest('A copy of an object onto itself must replace its metadata.')
  }

  const checksum = await checksumOfCopy(call, source)
  const data = { ...source.data, ...description, tags: tags ?? source.data.tags, checksum, uploadId: undefined }
  const bound = await bindObject(call, guard, { value: source.value, data })
  invariant(bound, 'a copy has no condition but its guard')
  sendXml(
    call.exchange,
    'CopyObjectResult',
    {
      ETag: bound.etag,
      LastModified: new Date(bound.timeMs),
      ...checksumField(checksum),
      ChecksumType: typeOf(checksum),
    },
    { 'x-amz-version-id': bound.versionId, 'x-amz-copy-source-version-id': source.versionId },
  )
}

function isReplaced(call: Call, header: string): boolean {
  const directive = call.header(header) ?? 'COPY'
  if (directive !== 'COPY' && directive !== 'REPLACE') throw invalidArgument(header, `${header} is COPY or REPLACE.`)
  return directive === 'REPLACE'
}

/** The source is read only for a checksum that it does not have. */
async function checksumOfCopy(call: Call, source: Source): Promise<Checksum | undefined> {
  const algorithm = askedAlgorithm(call)
  const known = source.data.checksum
  if (algorithm === undefined || (known?.algorithm === algorithm && typeOf(known) === 'FULL_OBJECT')) return known
  const reader = new SourceReader(call, source, algorithm)
  await reader.skim()
  return reader.finish().checksum
}
