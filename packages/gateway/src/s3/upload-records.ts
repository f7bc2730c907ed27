/** An upload and its parts are records of the bucket's space, so any node can go on with it. */
import { randomBytes } from 'node:crypto'
import { invariant } from '@shoal/core'
import {
  partsPrefix,
  uploadKey,
  UPLOADS,
  type Commit,
  type Item,
  type Requirement,
  type StoredValue,
} from '@shoal/names'
import { HttpError } from '../http-error.ts'
import { wholeNumber, type Call } from './call.ts'
import { invalidArgument } from './errors.ts'
import { gather } from './pages.ts'
import { decodePart, decodeUpload, type PartData, type UploadData } from './stored.ts'

export const MAX_PARTS = 10_000

export interface Upload extends UploadData {
  readonly id: string
  /** Holds until the upload is completed or aborted. */
  readonly isOpen: Requirement
}

export interface Part extends PartData {
  readonly number: number
  readonly value: StoredValue
  readonly timeMs: number
}

/** It starts with the time, because S3 lists a key's uploads in the order of their starts. */
export function newUploadId(): string {
  return Date.now().toString(16).padStart(12, '0') + randomBytes(10).toString('hex')
}

export function parseUploadKey(recordKey: string): { key: string; uploadId: string } {
  const at = recordKey.lastIndexOf('\0')
  return { key: recordKey.slice(UPLOADS.length, at), uploadId: recordKey.slice(at + 1) }
}

export function partKey(uploadId: string, partNumber: number): string {
  return partsPrefix(uploadId) + String(partNumber).padStart(5, '0')
}

export function partNumberOf(call: Call): number {
  const partNumber = wholeNumber('partNumber', call.parameter('partNumber')) ?? 0
  if (partNumber >= 1 && partNumber <= MAX_PARTS) return partNumber
  throw invalidArgument('partNumber', `A part's number is 1 to ${MAX_PARTS}.`)
}

/** The upload that the request names. It is found under the request's key, to which the grants apply. */
export async function findUpload(call: Call): Promise<Upload> {
  const id = call.parameter('uploadId') ?? ''
  if (!/^[\da-f]{32}$/.test(id)) throw noSuchUpload()
  const key = uploadKey(call.key, id)
  const { item } = await call.entries.record(call.bucket, key, call.abortable)
  if (item === undefined) throw noSuchUpload()
  return { ...decodeUpload(item), id, isOpen: { key, record: true, version: item.version } }
}

export async function findParts(
  call: Call,
  { id }: Upload,
  { after = 0, limit = MAX_PARTS } = {},
): Promise<{ parts: Part[]; hasMore: boolean }> {
  const options = {
    ...call.abortable,
    prefix: partsPrefix(id),
    after: { key: partKey(id, Math.min(after, MAX_PARTS)) },
    limit,
  }
  const { items, next } = await gather((page) => call.entries.records(call.bucket, page), options, MAX_PARTS)
  return { parts: items.map(partOf), hasMore: next !== undefined }
}

/** Ends an upload, unless something else has. */
export function closing({ id, isOpen }: Upload): Commit {
  return {
    conditions: [isOpen],
    operations: [
      { op: 'unset', key: isOpen.key, record: true },
      { op: 'clear', prefix: partsPrefix(id) },
    ],
  }
}

export function noSuchUpload(): HttpError {
  return new HttpError(404, 'NoSuchUpload', 'There is no such upload. It may have been completed or aborted.')
}

function partOf(item: Item): Part {
  invariant(item.value, 'a part has a file')
  return { ...decodePart(item), number: Number(item.key.slice(-5)), value: item.value, timeMs: item.timeMs }
}
