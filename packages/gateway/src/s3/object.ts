/** A version of a name, seen as an object. */
import type { Item, StoredValue, Versioning } from '@shoal/names'
import { HttpError } from '../http-error.ts'
import type { Address } from './address.ts'
import type { Call } from './call.ts'
import { accessDenied, invalidArgument, noSuchKey } from './errors.ts'
import { httpDate } from './reply.ts'
import { decodeObject, impliedData, type ObjectData } from './stored.ts'

export interface S3Object {
  readonly item: Item
  readonly value: StoredValue
  readonly data: ObjectData
  readonly etag: string
  /** None while the bucket has never had versioning. */
  readonly versionId: string | undefined
}

type Stamp = Pick<Item, 'version' | 'revision' | 'id'>

/** The id of the one version that was made while versioning was off or suspended. */
export const NULL_VERSION = 'null'

const OLD_VERSION_REFUSALS = {
  history: 'Only the current version can be read without a key that has a grant of its own.',
  erase: 'Only the current version can be changed without a key that may erase.',
}

/** `ifOld` is what the caller must be allowed for any version but the current one. */
export async function findObject(
  call: Call,
  address: Address,
  versionId: string | undefined,
  ifOld: 'history' | 'erase' = 'history',
): Promise<S3Object> {
  const { bucket, key } = address
  if (versionId !== undefined && !call.caller.principal.may(ifOld, bucket, key)) {
    const { item, versioning } = await findVersion(call, address, undefined)
    if (item?.value && versionIdOf(item) === versionId) return objectOf(item, item.value, versioning)
    if (!(await call.isAllowed(ifOld, address))) throw accessDenied(OLD_VERSION_REFUSALS[ifOld])
  }
  const { item, versioning } = await findVersion(call, address, versionId)
  if (item?.value) return objectOf(item, item.value, versioning)
  if (item === undefined) {
    if (versionId === undefined) throw noSuchKey(key)
    throw new HttpError(404, 'NoSuchVersion', 'There is no such version.', {
      details: { Key: key, VersionId: versionId },
    })
  }
  const headers = { 'x-amz-delete-marker': 'true', 'x-amz-version-id': versionIdOf(item) }
  if (versionId === undefined) throw noSuchKey(key, call.caller.principal.may('history', bucket, key) ? headers : {})
  throw new HttpError(405, 'MethodNotAllowed', 'That version is a delete marker.', {
    details: { ResourceType: 'DeleteMarker' },
    headers: { ...headers, allow: 'DELETE', 'last-modified': httpDate(item.timeMs) },
  })
}

/** By default, the latest. An item with no value is a delete marker. */
export async function findVersion(
  call: Call,
  { bucket, key }: Address,
  versionId: string | undefined,
): Promise<{ item: Item | undefined; versioning: Versioning }> {
  const version = versionId === undefined ? 'latest' : parseVersionId(versionId)
  const { item, versioning } = await call.entries.get(bucket, key, { version, ...call.abortable })
  const isOther = typeof version === 'number' && item !== undefined && formatVersionId(item) !== versionId
  // A marker from when versioning was on is still listed, so its id must find it.
  const isGone = versionId === undefined && versioning === 'off' && item?.value === undefined
  return { item: isOther || isGone ? undefined : item, versioning }
}

export function objectOf(item: Item, value: StoredValue, versioning: Versioning): S3Object {
  const data = item.data === undefined ? impliedData(item.key, value) : decodeObject(item)
  const versionId = versioning === 'off' ? undefined : versionIdOf(item)
  return { item, value, data, etag: etagOf(data.digest, data.partCount), versionId }
}

export function etagOf(digest: Uint8Array, partCount = 0): string {
  return `"${Buffer.from(digest).toString('hex')}${partCount === 0 ? '' : `-${partCount}`}"`
}

export function versionIdOf(item: Item): string {
  return item.isUnversioned ? NULL_VERSION : formatVersionId(item)
}

/** The id of a version that a commit has just made. */
export function newVersionId(versioning: Versioning, made: Stamp | undefined): string | undefined {
  if (versioning === 'off' || made === undefined) return undefined
  return versioning === 'on' ? formatVersionId(made) : NULL_VERSION
}

/** It has the revision too, so that it never comes to mean a later version that has the same number. */
export function formatVersionId({ version, revision, id }: Stamp): string {
  return id === undefined ? `${version}.${revision}` : `w${id}`
}

export function parseVersionId(versionId: string): number | 'unversioned' | { id: string } {
  if (versionId === NULL_VERSION) return 'unversioned'
  const [, version, id] = /^(?:([1-9]\d{0,14})\.\d{1,15}|w([\da-f.]{1,32}))$/.exec(versionId) ?? []
  if (id !== undefined) return { id }
  if (version === undefined) throw invalidArgument('versionId', 'That is not a version id.')
  return Number(version)
}
