/** CompleteMultipartUpload joins the parts' trees, and binds the name in the commit that ends the upload. */
import { createHash } from 'node:crypto'
import type { Checksum } from '../caller.ts'
import { HttpError, invalidRequest } from '../http-error.ts'
import { wholeNumber, type Call } from './call.ts'
import { checksumField, typeOf } from './checksums.ts'
import { authoriseWrite, bindObject, type Guard } from './conditional-write.ts'
import { etagOf, findVersion, objectOf } from './object.ts'
import { runsOf } from './ranges.ts'
import { sendXml } from './reply.ts'
import { checksumOfWhole } from './upload-checksum.ts'
import { choosePart, listedPartsOf, type ListedPart } from './upload-part-list.ts'
import { closing, findParts, findUpload, noSuchUpload } from './upload-records.ts'
import { readBody } from './xml-body.ts'
import { parseXml } from './xml-read.ts'

interface Completed {
  readonly etag: string
  readonly versionId: string | undefined
  readonly checksum: Checksum | undefined
}

/** Enough for 10,000 parts with their checksums. */
const MAX_XML_BYTES = 4 * 1024 * 1024

export async function completeUpload(call: Call): Promise<void> {
  const guard = await authoriseWrite(call)
  await call.entries.open(call.bucket, call.abortable)
  const body = await readBody(call, { maxBytes: MAX_XML_BYTES, ignoreChecksumHeaders: true })
  const listed = listedPartsOf(parseXml(body, 'CompleteMultipartUpload'))
  const { etag, versionId, checksum } = await complete(call, guard, listed).catch(async (error: unknown) => {
    // A client that did not hear the answer asks again, and finds its own upload gone or its own object in the way.
    const earlier =
      error instanceof HttpError && error.status !== 403 ? await completedEarlier(call, listed) : undefined
    if (earlier === undefined) throw error
    return earlier
  })
  sendXml(
    call.exchange,
    'CompleteMultipartUploadResult',
    {
      Location: locationOf(call),
      Bucket: call.bucket,
      Key: call.key,
      ETag: etag,
      ...checksumField(checksum),
      ChecksumType: typeOf(checksum),
    },
    { 'x-amz-version-id': versionId },
  )
}

async function complete(call: Call, guard: Guard, listed: readonly ListedPart[]): Promise<Completed> {
  const upload = await findUpload(call)
  const kept = new Map((await findParts(call, upload)).parts.map((part) => [part.number, part]))
  const parts = listed.map((part, index) =>
    choosePart(upload, part, kept.get(part.number), index === listed.length - 1),
  )
  const sizesBytes = parts.map(({ value }) => value.size)
  const sizeBytes = sizesBytes.reduce((sum, each) => sum + each, 0)
  if ((wholeNumber('x-amz-mp-object-size', call.header('x-amz-mp-object-size')) ?? sizeBytes) !== sizeBytes) {
    throw invalidRequest(`The parts have ${sizeBytes} bytes, which is not what x-amz-mp-object-size says.`)
  }
  const checksum = checksumOfWhole(call, upload, parts)

  const value = await call.values.joinFiles(
    call.bucket,
    parts.map((part) => part.value),
    call.abortable,
  )
  const data = {
    ...upload,
    digest: digestOf(listed),
    partCount: parts.length,
    checksum,
    runs: runsOf(sizesBytes),
    uploadId: upload.id,
  }
  const bound = await bindObject(call, guard, { value, data }, closing(upload))
  if (bound === undefined) throw noSuchUpload()
  return { ...bound, checksum }
}

async function completedEarlier(call: Call, listed: readonly ListedPart[]): Promise<Completed | undefined> {
  const { item, versioning } = await findVersion(call, call, undefined)
  if (item?.value === undefined) return undefined
  const { data, etag, versionId } = objectOf(item, item.value, versioning)
  const isSame = data.uploadId === call.query.get('uploadId') && etag === etagOf(digestOf(listed), listed.length)
  return isSame ? { etag, versionId, checksum: data.checksum } : undefined
}

function digestOf(parts: readonly ListedPart[]): Buffer {
  return parts.reduce((hash, { md5 }) => hash.update(md5), createHash('md5')).digest()
}

function locationOf({ exchange: { request } }: Call): string {
  const [path] = (request.url ?? '').split('?', 1)
  return `${'encrypted' in request.socket ? 'https' : 'http'}://${request.headers.host}${path}`
}
