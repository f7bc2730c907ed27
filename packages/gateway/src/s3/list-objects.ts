/** ListObjects in both forms, and ListObjectVersions. */
import type { Cursor, Item } from '@shoal/names'
import type { Call } from './call.ts'
import { typeOf } from './checksums.ts'
import { invalidArgument } from './errors.ts'
import { findVersion, formatVersionId, objectOf, parseVersionId, versionIdOf } from './object.ts'
import { authoriseListing, gather, keyOfToken, OWNER, tokenOf, type Gathered, type Listing } from './pages.ts'
import { sendXml } from './reply.ts'
import { InOrder, type Fields } from './xml-write.ts'

export async function listObjects(call: Call): Promise<void> {
  const listing = await authoriseListing(call, 'read', 'max-keys')
  const marker = call.parameter('marker')
  const page = await pageOf(call, 'list', listing, marker === undefined ? undefined : { key: marker })
  sendXml(call.exchange, 'ListBucketResult', {
    ...commonFields(call, listing, page),
    Marker: listing.encode(marker ?? ''),
    // S3 gives it only with a delimiter, but a page of ours may be empty and not the last.
    NextMarker: listing.encode(page.next?.key),
    Contents: page.items.map((item) => ({ ...itemFields(item, listing), Owner: OWNER })),
  })
}

export async function listObjectsV2(call: Call): Promise<void> {
  const listing = await authoriseListing(call, 'read', 'max-keys')
  if (call.parameter('list-type') !== '2') throw invalidArgument('list-type', 'The only list-type is 2.')
  const startAfter = call.parameter('start-after')
  const after = keyOfToken(call.parameter('continuation-token')) ?? startAfter
  const page = await pageOf(call, 'list', listing, after === undefined ? undefined : { key: after })
  const Owner = call.parameter('fetch-owner') === 'true' ? OWNER : undefined
  sendXml(call.exchange, 'ListBucketResult', {
    ...commonFields(call, listing, page),
    KeyCount: page.items.length + page.prefixes.length,
    StartAfter: listing.encode(startAfter),
    ContinuationToken: call.query.get('continuation-token'),
    NextContinuationToken: tokenOf(page.next?.key),
    Contents: page.items.map((item) => ({ ...itemFields(item, listing), Owner })),
  })
}

export async function listObjectVersions(call: Call): Promise<void> {
  const listing = await authoriseListing(call, 'history', 'max-keys')
  const [key, versionId] = [call.parameter('key-marker'), call.parameter('version-id-marker')]
  const page = await pageOf(call, 'versions', listing, await versionCursor(call, key, versionId))
  const versions = page.items.map((item): [string, Fields] => [
    item.value ? 'Version' : 'DeleteMarker',
    { ...itemFields(item, listing), VersionId: versionIdOf(item), IsLatest: item.isLatest, Owner: OWNER },
  ])
  sendXml(call.exchange, 'ListVersionsResult', {
    ...commonFields(call, listing, page),
    KeyMarker: listing.encode(key ?? ''),
    VersionIdMarker: versionId ?? '',
    NextKeyMarker: listing.encode(page.next?.key),
    NextVersionIdMarker: nextVersionMarker(page),
    versions: new InOrder(versions),
  })
}

function pageOf(call: Call, kind: 'list' | 'versions', listing: Listing, after: Cursor | undefined): Promise<Gathered> {
  const { prefix, delimiter, limit } = listing
  return gather((options) => call.entries[kind](call.bucket, options), {
    ...call.abortable,
    prefix,
    delimiter,
    limit,
    after,
  })
}

async function versionCursor(
  call: Call,
  key: string | undefined,
  versionId: string | undefined,
): Promise<Cursor | undefined> {
  if (versionId === undefined) return key === undefined ? undefined : { key }
  if (key === undefined) throw invalidArgument('version-id-marker', 'A version-id-marker needs a key-marker.')
  const version = parseVersionId(versionId)
  if (typeof version === 'number') return { key, version }
  const address = { bucket: call.bucket, key }
  const { item } = await findVersion(call, address, versionId)
  if (item) return { key, version: item.version }
  // It has been deleted, so its place is lost. To repeat the key's versions is safer than to skip some.
  const { item: latest } = await findVersion(call, address, undefined)
  return { key, version: latest && latest.version + 1 }
}

/** Never `null`: a number keeps its place while the client deletes what it has listed. */
function nextVersionMarker({ items, next }: Gathered): string | undefined {
  if (next?.version === undefined) return undefined
  const last = items.at(-1)
  const revision = last?.key === next.key && last.version === next.version ? last.revision : 0
  return formatVersionId({ version: next.version, revision })
}

function commonFields(call: Call, { fields, limit, encode }: Listing, { prefixes, next }: Gathered): Fields {
  return {
    Name: call.bucket,
    ...fields,
    MaxKeys: limit,
    IsTruncated: next !== undefined,
    CommonPrefixes: prefixes.map((prefix) => ({ Prefix: encode(prefix) })),
  }
}

function itemFields(item: Item, { encode }: Listing): Fields {
  const fields = { Key: encode(item.key), LastModified: new Date(item.timeMs) }
  if (item.value === undefined) return fields
  const { etag, data } = objectOf(item, item.value, 'off')
  const checksum = { ChecksumAlgorithm: data.checksum?.algorithm, ChecksumType: typeOf(data.checksum) }
  return { ...fields, ETag: etag, ...checksum, Size: item.value.size, StorageClass: 'STANDARD' }
}
