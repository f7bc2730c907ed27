/** GetObjectAttributes. */
import { wholeNumber, type Call } from './call.ts'
import { checksumField, typeOf } from './checksums.ts'
import { unquoted } from './conditional-read.ts'
import { invalidArgument } from './errors.ts'
import { answerIfUnchanged } from './get-object.ts'
import { findObject } from './object.ts'
import { MAX_PAGE } from './pages.ts'
import { httpDate, sendXml } from './reply.ts'
import type { ObjectData } from './stored.ts'
import type { Fields } from './xml-write.ts'

const ATTRIBUTES = ['ETag', 'Checksum', 'ObjectParts', 'StorageClass', 'ObjectSize']

export async function getObjectAttributes(call: Call): Promise<void> {
  await call.require('read')
  const asked = (call.header('x-amz-object-attributes') ?? '').split(',').map((name) => name.trim())
  if (!asked.every((name) => ATTRIBUTES.includes(name))) {
    throw invalidArgument('x-amz-object-attributes', `Ask for one or more of ${ATTRIBUTES.join(', ')}.`)
  }
  const object = await findObject(call, call, call.query.get('versionId'))
  if (answerIfUnchanged(call, object)) return

  const { data, etag, item, value, versionId } = object
  // Here alone, S3 writes a composite checksum without its count of parts.
  const checksum = data.checksum && { ...data.checksum, value: data.checksum.value.replace(/-\d+$/, '') }
  const all: Fields = {
    ETag: unquoted(etag),
    Checksum: checksum && { ...checksumField(checksum), ChecksumType: typeOf(data.checksum) },
    ObjectParts: partsOf(call, data),
    StorageClass: 'STANDARD',
    ObjectSize: value.size,
  }
  const fields = Object.fromEntries(Object.entries(all).filter(([name]) => asked.includes(name)))
  const headers = { 'last-modified': httpDate(item.timeMs), 'x-amz-version-id': versionId }
  sendXml(call.exchange, 'GetObjectAttributesResponse', fields, headers)
}

function partsOf(call: Call, { runs, partCount }: ObjectData): Fields | undefined {
  if (runs === undefined) return undefined
  const after = wholeNumber('x-amz-part-number-marker', call.header('x-amz-part-number-marker')) ?? 0
  const limit = Math.min(wholeNumber('x-amz-max-parts', call.header('x-amz-max-parts')) ?? MAX_PAGE, MAX_PAGE)
  const sizesBytes = runs.flatMap(([sizeBytes, count]) => Array.from({ length: count }, () => sizeBytes))
  const parts = sizesBytes.slice(after, after + limit).map((Size, index) => ({ PartNumber: after + index + 1, Size }))
  return {
    PartsCount: partCount,
    PartNumberMarker: after,
    NextPartNumberMarker: parts.at(-1)?.PartNumber,
    MaxParts: limit,
    IsTruncated: limit > 0 && after + limit < sizesBytes.length,
    Part: parts,
  }
}
