/** ListMultipartUploads. Prefixes are rolled up here, because the space would find the delimiter in upload ids too. */
import { uploadKey, UPLOADS, type Item } from '@shoal/names'
import type { Call } from './call.ts'
import { authoriseListing, MAX_ROUNDS, OWNER, type Listing } from './pages.ts'
import { sendXml } from './reply.ts'
import { decodeUpload } from './stored.ts'
import { parseUploadKey } from './upload-records.ts'
import type { Fields } from './xml-write.ts'

interface Uploads {
  readonly items: Item[]
  readonly prefixes: Set<string>
  /** The last record that was looked at, if there are more. */
  readonly next: string | undefined
}

/** Sorts after every upload id. */
const LAST_ID = '~'

export async function listUploads(call: Call): Promise<void> {
  const listing = await authoriseListing(call, 'history', 'max-uploads')
  const { encode } = listing
  const [keyMarker, idMarker] = [call.parameter('key-marker'), call.parameter('upload-id-marker')]
  const { items, prefixes, next } = await scan(call, listing, keyMarker, idMarker)
  const last = next === undefined ? undefined : parseUploadKey(next)
  sendXml(call.exchange, 'ListMultipartUploadsResult', {
    Bucket: call.bucket,
    ...listing.fields,
    KeyMarker: encode(keyMarker ?? ''),
    UploadIdMarker: idMarker ?? '',
    NextKeyMarker: encode(last?.key),
    NextUploadIdMarker: last?.uploadId,
    MaxUploads: listing.limit,
    IsTruncated: last !== undefined,
    Upload: items.map((item) => uploadFields(item, listing)),
    CommonPrefixes: [...prefixes].map((prefix) => ({ Prefix: encode(prefix) })),
  })
}

async function scan(call: Call, listing: Listing, keyMarker: string | undefined, idMarker = LAST_ID): Promise<Uploads> {
  const found = { items: [] as Item[], prefixes: new Set<string>() }
  let next = keyMarker === undefined ? undefined : uploadKey(keyMarker, idMarker)
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const after = next === undefined ? undefined : { key: next }
    const page = await call.entries.records(call.bucket, { ...call.abortable, prefix: UPLOADS + listing.prefix, after })
    if (listing.limit === 0) return { ...found, next: undefined }
    for (const item of page.items) {
      const { key } = parseUploadKey(item.key)
      const common = commonPrefixOf(key, listing)
      const isListed = common !== undefined && (found.prefixes.has(common) || keyMarker?.startsWith(common))
      if (key.startsWith(listing.prefix) && !isListed) {
        if (found.items.length + found.prefixes.size === listing.limit) return { ...found, next }
        if (common === undefined) found.items.push(item)
        else found.prefixes.add(common)
      }
      next = item.key
    }
    next = page.next?.key
    if (next === undefined) break
  }
  return { ...found, next }
}

function commonPrefixOf(key: string, { prefix, delimiter }: Listing): string | undefined {
  if (delimiter === undefined) return undefined
  const at = key.indexOf(delimiter, prefix.length)
  return at < 0 ? undefined : key.slice(0, at + delimiter.length)
}

function uploadFields(item: Item, { encode }: Listing): Fields {
  const { key, uploadId } = parseUploadKey(item.key)
  const { checksum } = decodeUpload(item)
  return {
    Key: encode(key),
    UploadId: uploadId,
    Initiator: OWNER,
    Owner: OWNER,
    StorageClass: 'STANDARD',
    Initiated: new Date(item.timeMs),
    ChecksumAlgorithm: checksum?.algorithm,
    ChecksumType: checksum?.type,
  }
}
