/** The checksum of an object that was uploaded in parts, from those of the parts. */
import { checksumOf, combineCrcs } from '../body/checksums.ts'
import type { Checksum } from '../caller.ts'
import { HttpError, invalidRequest } from '../http-error.ts'
import type { Call } from './call.ts'
import { ALGORITHMS, headerOf } from './checksums.ts'
import type { UploadData } from './stored.ts'
import type { Part, Upload } from './upload-records.ts'

/** Rejects if the request states another. */
export function checksumOfWhole(call: Call, upload: Upload, parts: readonly Part[]): Checksum | undefined {
  const stated = ALGORITHMS.filter((algorithm) => call.header(headerOf(algorithm)) !== undefined)
  // An upload that began with no algorithm can still be checked as a whole, if all its parts came with the same CRC.
  const crc = stated.find((algorithm) => algorithm.startsWith('CRC'))
  const plan: UploadData['checksum'] = upload.checksum ?? (crc && { algorithm: crc, type: 'FULL_OBJECT' })
  if (stated.some((algorithm) => algorithm !== plan?.algorithm)) {
    throw invalidRequest('The upload was not created with the algorithm of that checksum.')
  }
  if (plan === undefined) return undefined
  const { algorithm, type } = plan
  if ((call.header('x-amz-checksum-type')?.toUpperCase() ?? type) !== type) {
    throw new HttpError(400, 'BadDigest', `The upload's checksum type is ${type}.`)
  }
  if (type === 'COMPOSITE' && parts.at(-1)?.number !== parts.length) {
    throw new HttpError(400, 'InvalidPartOrder', 'A composite checksum needs parts numbered from 1, with no gap.')
  }

  const pieces = parts.map(({ number, checksum, value }) => {
    if (checksum?.algorithm !== algorithm) throw invalidRequest(`Part ${number} has no ${algorithm} checksum.`)
    return { crc: Buffer.from(checksum.value, 'base64'), sizeBytes: value.size }
  })
  const bytes =
    type === 'COMPOSITE'
      ? checksumOf(algorithm, Buffer.concat(pieces.map((piece) => piece.crc)))
      : combineCrcs(algorithm, pieces)
  const bare = bytes.toString('base64')
  const value = type === 'COMPOSITE' ? `${bare}-${parts.length}` : bare
  if (![bare, value].includes(call.header(headerOf(algorithm)) ?? value)) {
    throw new HttpError(400, 'BadDigest', `The ${algorithm} of the parts is not the one that was sent.`)
  }
  return { algorithm, value }
}
