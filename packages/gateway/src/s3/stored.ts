/** What S3 keeps in the `data` of a name, an upload and a part: a CBOR array that starts with the format's version. */
import { CorruptError } from '@shoal/core'
import type { Item, Pairs, StoredValue } from '@shoal/names'
import { Encoder } from 'cbor-x'
import type { Checksum, ChecksumAlgorithm } from '../caller.ts'
import { guessContentType } from './content-type.ts'

export type { Pairs }
export type ChecksumType = 'COMPOSITE' | 'FULL_OBJECT'
/** Consecutive parts of one size. */
export type Run = readonly [sizeBytes: number, count: number]

/** What the user said about an object. */
export interface Description {
  /** Content headers, with a character for each byte. */
  readonly headers: Pairs
  /** By name without `x-amz-meta-`. */
  readonly metadata: Pairs
  readonly tags: Pairs
}

export interface ObjectData extends Description {
  /** The 16 bytes of the ETag: the content's MD5 only if `partCount` is 0. */
  readonly digest: Uint8Array
  readonly partCount: number
  /** A composite one ends in `-N`. */
  readonly checksum?: Checksum | undefined
  /** None unless it was uploaded in parts, and empty if their sizes were too many to keep. */
  readonly runs?: readonly Run[] | undefined
  /** The upload that made this very version. */
  readonly uploadId?: string | undefined
}

export interface UploadData extends Description {
  readonly checksum: { readonly algorithm: ChecksumAlgorithm; readonly type: ChecksumType } | undefined
}

export interface PartData {
  readonly md5: Uint8Array
  readonly checksum: Checksum | undefined
}

type ChecksumRow = readonly [ChecksumAlgorithm, string] | null
type ObjectRow = [Uint8Array, number, Pairs, Pairs, Pairs, ChecksumRow, readonly Run[] | null, string | null]
type UploadRow = [Pairs, Pairs, Pairs, readonly [ChecksumAlgorithm, ChecksumType] | null]
type PartRow = [Uint8Array, ChecksumRow]

const FORMAT = 1
/** For a version whose bytes did not come through S3, so that no MD5 or checksum of them is known. */
const DESCRIPTION_FORMAT = 2
const NO_DESCRIPTION: Description = { headers: [], metadata: [], tags: [] }
const cbor = new Encoder({ useRecords: false, tagUint8Array: false })

export function encodeObject(data: ObjectData): Uint8Array {
  const { digest, partCount, headers, metadata, tags, checksum, runs = null, uploadId = null } = data
  return encode<ObjectRow>([digest, partCount, headers, metadata, tags, rowOf(checksum), runs, uploadId])
}

export function decodeObject(item: Item): ObjectData {
  // The format is the second byte, after the head of the array.
  if (item.value && item.data?.[1] === DESCRIPTION_FORMAT) {
    const [headers, metadata, tags] = decode<[Pairs, Pairs, Pairs]>(item, DESCRIPTION_FORMAT)
    return impliedData(item.key, item.value, { headers, metadata, tags })
  }
  const [digest, partCount, headers, metadata, tags, checksum, runs, uploadId] = decode<ObjectRow>(item)
  const rest = { checksum: checksumOfRow(checksum), runs: runs ?? undefined, uploadId: uploadId ?? undefined }
  return { digest, partCount, headers, metadata, tags, ...rest }
}

/** For bytes that did not come through S3. The ETag has the multipart form, which no client checks as an MD5. */
export function impliedData(key: string, { kind, ref }: StoredValue, description = NO_DESCRIPTION): ObjectData {
  const contentType = kind === 'xml' ? 'application/xml' : guessContentType(key)
  const headers = [...new Map([['content-type', contentType], ...description.headers])]
  return { ...description, headers, digest: ref.bytes.subarray(-16), partCount: 1 }
}

export function encodeUpload({ headers, metadata, tags, checksum }: UploadData): Uint8Array {
  return encode<UploadRow>([headers, metadata, tags, checksum ? [checksum.algorithm, checksum.type] : null])
}

export function decodeUpload(item: Item): UploadData {
  const [headers, metadata, tags, checksum] = decode<UploadRow>(item)
  return { headers, metadata, tags, checksum: checksum ? { algorithm: checksum[0], type: checksum[1] } : undefined }
}

export function encodePart({ md5, checksum }: PartData): Uint8Array {
  return encode<PartRow>([md5, rowOf(checksum)])
}

export function decodePart(item: Item): PartData {
  const [md5, checksum] = decode<PartRow>(item)
  return { md5, checksum: checksumOfRow(checksum) }
}

function encode<Row extends unknown[]>(row: Row): Uint8Array {
  // A copy, or each entry would keep the encoder's whole buffer alive.
  return new Uint8Array(cbor.encode([FORMAT, ...row]))
}

function decode<Row extends unknown[]>({ key, data }: Item, format = FORMAT): Row {
  const row: unknown = data && cbor.decode(data)
  if (Array.isArray(row) && row[0] === format) return row.slice(1) as Row
  throw new CorruptError(`the S3 metadata of ${JSON.stringify(key)} is not in format ${format}: upgrade this node`)
}

function rowOf(checksum: Checksum | undefined): ChecksumRow {
  return checksum ? [checksum.algorithm, checksum.value] : null
}

function checksumOfRow(row: ChecksumRow): Checksum | undefined {
  return row ? { algorithm: row[0], value: row[1] } : undefined
}
