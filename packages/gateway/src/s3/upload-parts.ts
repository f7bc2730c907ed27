/** UploadPart, UploadPartCopy and ListParts. */
import type { StoredValue } from '@shoal/names'
import { HttpError, invalidRequest } from '../http-error.ts'
import { wholeNumber, type Call } from './call.ts'
import { checksumField, checksumHeader } from './checksums.ts'
import { findSource, SourceReader, type Source } from './copy-source.ts'
import { invalidArgument } from './errors.ts'
import { etagOf } from './object.ts'
import { limitOf, OWNER } from './pages.ts'
import { MAX_UPLOAD_BYTES, uploadedBody } from './put-object.ts'
import type { Span } from './ranges.ts'
import { sendEmpty, sendXml } from './reply.ts'
import { encodePart, type PartData } from './stored.ts'
import { findParts, findUpload, noSuchUpload, partKey, partNumberOf, type Upload } from './upload-records.ts'

type NewPart = PartData & { readonly value: StoredValue }

export async function uploadPart(call: Call): Promise<void> {
  await call.require('write')
  const partNumber = partNumberOf(call)
  const upload = await findUpload(call)
  const algorithm = upload.checksum?.algorithm
  const body = uploadedBody(call, algorithm)
  const value = await call.values.putFile(call.bucket, body, call.abortable)
  const { md5, checksum } = body.digests
  if (algorithm !== undefined && checksum?.algorithm !== algorithm) {
    throw invalidRequest(`This upload's parts have ${algorithm} checksums, not ${checksum?.algorithm}.`)
  }
  await keepPart(call, upload, partNumber, { value, md5, checksum })
  sendEmpty(call.exchange, 200, { etag: etagOf(md5), ...checksumHeader(checksum) })
}

export async function uploadPartCopy(call: Call): Promise<void> {
  await call.require('write')
  const partNumber = partNumberOf(call)
  const upload = await findUpload(call)
  const source = await findSource(call)
  const part = await copyOf(call, upload, source)
  const timeMs = await keepPart(call, upload, partNumber, part)
  sendXml(
    call.exchange,
    'CopyPartResult',
    { ETag: etagOf(part.md5), LastModified: new Date(timeMs), ...checksumField(part.checksum) },
    { 'x-amz-copy-source-version-id': source.versionId },
  )
}

export async function listParts(call: Call): Promise<void> {
  const { bucket, key } = call
  // A writer needs this to resume its own upload.
  await call.caller.require((principal) => principal.may('write', bucket, key) || principal.may('history', bucket, key))
  const limit = limitOf(call, 'max-parts')
  const after = wholeNumber('part-number-marker', call.parameter('part-number-marker')) ?? 0
  const upload = await findUpload(call)
  const { parts, hasMore } = await findParts(call, upload, { after, limit })
  sendXml(call.exchange, 'ListPartsResult', {
    Bucket: bucket,
    Key: key,
    UploadId: upload.id,
    Initiator: OWNER,
    Owner: OWNER,
    StorageClass: 'STANDARD',
    ChecksumAlgorithm: upload.checksum?.algorithm,
    ChecksumType: upload.checksum?.type,
    PartNumberMarker: after,
    NextPartNumberMarker: parts.at(-1)?.number,
    MaxParts: limit,
    IsTruncated: hasMore,
    Part: parts.map(({ number, timeMs, md5, value, checksum }) => ({
      PartNumber: number,
      LastModified: new Date(timeMs),
      ETag: etagOf(md5),
      Size: value.size,
      ...checksumField(checksum),
    })),
  })
}

async function keepPart(call: Call, upload: Upload, partNumber: number, part: NewPart): Promise<number> {
  // A part can take long enough for its key to be revoked.
  await call.require('write')
  const set = {
    op: 'set',
    key: partKey(upload.id, partNumber),
    record: true,
    value: part.value,
    data: encodePart(part),
  } as const
  const outcome = await call.entries.commit(
    call.bucket,
    { conditions: [upload.isOpen], operations: [set] },
    call.abortable,
  )
  if (!outcome.ok) throw noSuchUpload()
  return outcome.timeMs
}

/** A whole file is used as it is, and is read only for a digest that is not known. */
async function copyOf(call: Call, upload: Upload, source: Source): Promise<NewPart> {
  const { value, data } = source
  const span = spanOfCopy(call.header('x-amz-copy-source-range'), value.size)
  if (span.length > MAX_UPLOAD_BYTES) throw new HttpError(400, 'EntityTooLarge', 'A part has at most 5 GiB.')
  const algorithm = upload.checksum?.algorithm
  const isWhole = value.kind === 'file' && span.length === value.size
  if (isWhole && data.partCount === 0 && (algorithm === undefined || algorithm === data.checksum?.algorithm)) {
    return { value, md5: data.digest, checksum: algorithm && data.checksum }
  }
  const reader = new SourceReader(call, source, algorithm, span)
  if (isWhole) await reader.skim()
  const copy = isWhole ? value : await call.values.putFile(call.bucket, reader, call.abortable)
  return { value: copy, ...reader.finish() }
}

function spanOfCopy(range: string | undefined, sizeBytes: number): Span {
  if (range === undefined) return { offset: 0, length: sizeBytes }
  const [, first, last] = (/^bytes=(\d+)-(\d+)$/.exec(range) ?? []).map(Number)
  if (first !== undefined && last !== undefined && first <= last && last < sizeBytes) {
    return { offset: first, length: last - first + 1 }
  }
  throw invalidArgument(
    'x-amz-copy-source-range',
    `The range must be bytes=FIRST-LAST, within the source's ${sizeBytes} bytes.`,
  )
}
