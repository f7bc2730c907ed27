/** The list of parts that completes an upload, checked against the parts that are kept. */
import type { Checksum } from '../caller.ts'
import { HttpError, invalidRequest } from '../http-error.ts'
import { ALGORITHMS } from './checksums.ts'
import { unquoted } from './conditional-read.ts'
import { malformedXml } from './errors.ts'
import { MAX_PARTS, type Part, type Upload } from './upload-records.ts'
import { childrenOf, textOf, type Element } from './xml-read.ts'

export interface ListedPart {
  readonly number: number
  /** Empty if the ETag is not an MD5. */
  readonly md5: Buffer
  readonly checksums: readonly Checksum[]
}

const MIN_PART_BYTES = 5 * 1024 * 1024

export function listedPartsOf(request: Element): ListedPart[] {
  const parts = childrenOf(request, 'Part').map(listedPartOf)
  if (parts.length < 1 || parts.length > MAX_PARTS) throw malformedXml(`it must list 1 to ${MAX_PARTS} parts`)
  if (parts.some(({ number }, index) => number <= (parts[index - 1]?.number ?? -1))) {
    throw new HttpError(400, 'InvalidPartOrder', 'The parts must be listed in the order of their numbers.')
  }
  return parts
}

export function choosePart(upload: Upload, listed: ListedPart, kept: Part | undefined, isLast: boolean): Part {
  const { number, md5, checksums } = listed
  const details = { UploadId: upload.id, PartNumber: String(number) }
  const isOfKept = ({ algorithm, value }: Checksum): boolean =>
    algorithm === kept?.checksum?.algorithm && value === kept.checksum.value
  if (kept === undefined || !md5.equals(kept.md5) || !checksums.every(isOfKept)) {
    throw new HttpError(400, 'InvalidPart', `No part ${number} with that ETag and checksum was uploaded.`, { details })
  }
  if (upload.checksum?.type === 'COMPOSITE' && checksums.length === 0) {
    throw invalidRequest(
      `This upload needs each part's ${upload.checksum.algorithm} checksum, and part ${number} has none.`,
    )
  }
  if (!isLast && kept.value.size < MIN_PART_BYTES) {
    throw new HttpError(400, 'EntityTooSmall', 'Every part but the last must have at least 5 MiB.', {
      details: { ...details, ProposedSize: String(kept.value.size), MinSizeAllowed: String(MIN_PART_BYTES) },
    })
  }
  return kept
}

function listedPartOf(part: Element): ListedPart {
  const [number, etag] = [textOf(part, 'PartNumber')?.trim() ?? '', textOf(part, 'ETag')]
  if (!/^\d{1,9}$/.test(number) || etag === undefined) throw malformedXml('a Part needs a PartNumber and an ETag')
  const checksums = ALGORITHMS.flatMap((algorithm) => {
    const value = textOf(part, `Checksum${algorithm}`)?.trim()
    return value ? [{ algorithm, value }] : []
  })
  const [hex = ''] = /^[\da-f]{32}$/i.exec(unquoted(etag)) ?? []
  return { number: Number(number), md5: Buffer.from(hex, 'hex'), checksums }
}
