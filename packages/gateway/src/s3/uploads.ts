/** CreateMultipartUpload and AbortMultipartUpload. */
import { uploadKey } from '@shoal/names'
import type { ChecksumAlgorithm } from '../caller.ts'
import { invalidRequest } from '../http-error.ts'
import type { Call } from './call.ts'
import { askedAlgorithm } from './checksums.ts'
import { descriptionOf } from './description.ts'
import { sendEmpty, sendXml } from './reply.ts'
import { encodeUpload, type ChecksumType, type UploadData } from './stored.ts'
import { closing, findUpload, newUploadId, noSuchUpload } from './upload-records.ts'

/** The first is the default. Only a CRC of the whole can be had from those of its parts. */
const CHECKSUM_TYPES: Readonly<Record<ChecksumAlgorithm, readonly ChecksumType[]>> = {
  CRC32: ['COMPOSITE', 'FULL_OBJECT'],
  CRC32C: ['COMPOSITE', 'FULL_OBJECT'],
  CRC64NVME: ['FULL_OBJECT'],
  SHA1: ['COMPOSITE'],
  SHA256: ['COMPOSITE'],
}

export async function createUpload(call: Call): Promise<void> {
  const { bucket, key } = call
  await call.require('write')
  const checksum = checksumPlanOf(call)
  const data = encodeUpload({ ...descriptionOf(call), checksum })
  const id = newUploadId()
  await call.entries.commit(
    bucket,
    { operations: [{ op: 'set', key: uploadKey(key, id), record: true, data }] },
    call.abortable,
  )
  sendXml(
    call.exchange,
    'InitiateMultipartUploadResult',
    { Bucket: bucket, Key: key, UploadId: id },
    { 'x-amz-checksum-algorithm': checksum?.algorithm, 'x-amz-checksum-type': checksum?.type },
  )
}

export async function abortUpload(call: Call): Promise<void> {
  await call.require('write')
  const { ok } = await call.entries.commit(call.bucket, closing(await findUpload(call)), call.abortable)
  if (!ok) throw noSuchUpload()
  sendEmpty(call.exchange, 204)
}

function checksumPlanOf(call: Call): UploadData['checksum'] {
  const algorithm = askedAlgorithm(call)
  const asked = call.header('x-amz-checksum-type')?.toUpperCase()
  if (algorithm === undefined) {
    if (asked !== undefined) throw invalidRequest('x-amz-checksum-type needs an x-amz-checksum-algorithm.')
    return undefined
  }
  const types = CHECKSUM_TYPES[algorithm]
  const type = types.find((each) => asked === undefined || each === asked)
  if (type === undefined) throw invalidRequest(`The type of a ${algorithm} checksum is ${types.join(' or ')}.`)
  return { algorithm, type }
}
