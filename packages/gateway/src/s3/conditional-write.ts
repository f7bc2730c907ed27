/** `If-Match` and `If-None-Match` on writes. The space's commit decides them, so they hold across all gateways. */
import type { Commit, Committed, Requirement, StoredValue } from '@shoal/names'
import type { Call } from './call.ts'
import { matches } from './conditional-read.ts'
import { contended, noSuchKey, notImplemented, preconditionFailed } from './errors.ts'
import { etagOf, findVersion, newVersionId, objectOf } from './object.ts'
import { encodeObject, type ObjectData } from './stored.ts'

export const MAX_ATTEMPTS = 8

export interface Guard {
  readonly key: string
  readonly ifMatch?: string | undefined
  readonly ifAbsent?: boolean | undefined
  /** To a delete, a delete marker is an object that does not match. To a write, it is no object. */
  readonly isDelete?: boolean | undefined
}

interface Bound {
  readonly etag: string
  readonly timeMs: number
  readonly versionId: string | undefined
}

/** The request's conditions, once it is known that the caller may write under them. */
export async function authoriseWrite(call: Call): Promise<Guard> {
  const [ifMatch, ifNoneMatch] = [call.header('if-match'), call.header('if-none-match')]
  await requireWrite(call, { key: call.key, ifMatch })
  if (ifNoneMatch !== undefined && ifNoneMatch !== '*') throw notImplemented('If-None-Match on a write, other than *')
  return { key: call.key, ifMatch, ifAbsent: ifNoneMatch !== undefined }
}

export async function requireWrite(call: Call, guard: Guard): Promise<void> {
  const { key } = guard
  await call.require('write', { bucket: call.bucket, key })
  await requireReadToMatch(call, guard)
  await call.nullVersions.protect(call.caller, { space: call.bucket, key }, call.exchange.signal)
}

/** The answer would confirm a guess at the content. */
export async function requireReadToMatch(call: Call, { key, ifMatch }: Guard): Promise<void> {
  if (ifMatch !== undefined && ifMatch !== '*') await call.require('read', { bucket: call.bucket, key })
}

/** Binds the request's key. Undefined if a condition of `also`, which is part of the same commit, does not hold. */
export async function bindObject(
  call: Call,
  guard: Guard,
  { value, data }: { value: StoredValue; data: ObjectData },
  also: Commit = { operations: [] },
): Promise<Bound | undefined> {
  // An upload can take long enough for its key to be revoked, or versioning suspended.
  await requireWrite(call, { key: call.key })
  const set = { op: 'set', key: call.key, value, data: encodeObject(data) } as const
  const outcome = await commitGuarded(call, guard, {
    conditions: also.conditions,
    operations: [set, ...also.operations],
  })
  if (!outcome.ok) return undefined
  const versionId = newVersionId(outcome.versioning, outcome.made[0])
  return { etag: etagOf(data.digest, data.partCount), timeMs: outcome.timeMs, versionId }
}

/** Rejects if the guard fails. An outcome that is not `ok` is about one of the commit's own conditions. */
export async function commitGuarded(
  call: Call,
  guard: Guard,
  { conditions = [], operations }: Commit,
): Promise<Committed> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const all = [...conditions, ...(await requirementsOf(call, guard))]
    const outcome = await call.entries.commit(call.bucket, { conditions: all, operations }, call.abortable)
    if (outcome.ok || outcome.condition < conditions.length) return outcome
    if (guard.ifAbsent) throw preconditionFailed('If-None-Match')
  }
  throw contended()
}

/** Rejects if the guard fails already, which saves the client from sending a large body in vain. */
export async function tryGuard(call: Call, guard: Guard): Promise<void> {
  await requirementsOf(call, guard)
  if (guard.ifAbsent && (await findVersion(call, call, undefined)).item?.value)
    throw preconditionFailed('If-None-Match')
}

async function requirementsOf(call: Call, { key, ifMatch, ifAbsent, isDelete }: Guard): Promise<Requirement[]> {
  const absent = ifAbsent ? [{ key, version: 0 }] : []
  if (ifMatch === undefined) return absent
  const { item, versioning } = await findVersion(call, { bucket: call.bucket, key }, undefined)
  if (item?.value === undefined) throw item && isDelete ? preconditionFailed('If-Match') : noSuchKey(key)
  if (!matches(ifMatch, objectOf(item, item.value, versioning).etag)) throw preconditionFailed('If-Match')
  return [...absent, { key, version: item.version }]
}
