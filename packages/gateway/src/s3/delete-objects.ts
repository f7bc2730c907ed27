/** DeleteObject and DeleteObjects. */
import { ConflictError, invariant, mapLimited } from '@shoal/core'
import type { Operation } from '@shoal/names'
import type { HttpError } from '../http-error.ts'
import { checkAddress, type Call } from './call.ts'
import { commitGuarded, requireReadToMatch, requireWrite, type Guard } from './conditional-write.ts'
import { accessDenied, invalidArgument, malformedXml, notImplemented, refusalOf } from './errors.ts'
import { findVersion, newVersionId, NULL_VERSION } from './object.ts'
import { sendEmpty, sendXml } from './reply.ts'
import { readBody } from './xml-body.ts'
import { childrenOf, parseXml, textOf, type Element } from './xml-read.ts'
import type { Fields } from './xml-write.ts'

interface Deletion extends Guard {
  readonly versionId: string | undefined
}

/** A deletion that is allowed. Its outcome is filled in as it becomes known. */
interface Step {
  readonly deletion: Deletion
  /** None for a version that is not there. */
  readonly operation: Operation | undefined
  /** The id of the delete marker that it made or erased. */
  markerId: string | undefined
}

interface Refused {
  readonly deletion: Deletion
  readonly refusal: HttpError
}

const MAX_KEYS = 1000
/** Enough for the longest keys with every character escaped. */
const MAX_XML_BYTES = 7 * 1024 * 1024
/** Half of what a commit may hold, which leaves room for what surrounds the keys. */
const MAX_COMMIT_KEY_BYTES = 512 * 1024
const CONCURRENCY = 16

export async function deleteObject(call: Call): Promise<void> {
  const deletion = { key: call.key, versionId: call.query.get('versionId'), ifMatch: call.header('if-match') }
  const step = await plan(call, deletion)
  await carryOut(call, [step], deletion)
  sendEmpty(call.exchange, 204, {
    'x-amz-version-id': deletion.versionId ?? step.markerId,
    'x-amz-delete-marker': step.markerId && 'true',
  })
}

export async function deleteObjects(call: Call): Promise<void> {
  await call.requireAnyRight()
  await call.entries.open(call.bucket, call.abortable)
  const request = parseXml(await readBody(call, { maxBytes: MAX_XML_BYTES }), 'Delete')
  const deletions = childrenOf(request, 'Object').map(deletionOf)
  if (deletions.length < 1 || deletions.length > MAX_KEYS) throw malformedXml(`it must list 1 to ${MAX_KEYS} objects`)
  const isQuiet = textOf(request, 'Quiet')?.trim() === 'true'

  const outcomes = await mapLimited(deletions, CONCURRENCY, (deletion) => prepare(call, deletion))
  const steps = outcomes.filter((outcome) => 'operation' in outcome)
  const refused = outcomes.filter((outcome) => 'refusal' in outcome)
  for (const batch of batchesOf(steps.filter(({ deletion }) => deletion.ifMatch === undefined))) {
    refused.push(...(await carryOutBatch(call, batch)))
  }
  const undone = new Set(refused.map(({ deletion }) => deletion))
  sendXml(call.exchange, 'DeleteResult', {
    Deleted: isQuiet ? [] : steps.filter(({ deletion }) => !undone.has(deletion)).map(deletedFields),
    Error: refused.map(({ deletion, refusal }) => ({
      Key: deletion.key,
      VersionId: deletion.versionId,
      Code: refusal.code,
      Message: refusal.message,
    })),
  })
}

function deletionOf(object: Element): Deletion {
  const key = textOf(object, 'Key')
  if (key === undefined) throw malformedXml('an Object has no Key')
  if (textOf(object, 'Size') ?? textOf(object, 'LastModifiedTime')) throw notImplemented('conditions on size or time')
  return { key, versionId: textOf(object, 'VersionId') || undefined, ifMatch: textOf(object, 'ETag') }
}

/** A deletion with a condition is carried out here, in a commit of its own, so that it can fail alone. */
async function prepare(call: Call, deletion: Deletion): Promise<Step | Refused> {
  try {
    if (deletion.key === '') throw invalidArgument('Key', 'A key cannot be empty.')
    if (deletion.ifMatch === '') throw invalidArgument('ETag', 'An ETag cannot be empty.')
    checkAddress({ bucket: call.bucket, key: deletion.key })
    const step = await plan(call, deletion)
    if (deletion.ifMatch !== undefined) await carryOut(call, [step], deletion)
    return step
  } catch (error) {
    return refusedFor(call, deletion, error)
  }
}

/** What is wrong with the bucket or the cluster is wrong for every key, and clients retry only whole requests. */
function refusedFor(call: Call, deletion: Deletion, error: unknown): Refused {
  const refusal = refusalOf(error, call.bucket)
  if (refusal === undefined || refusal.status >= 500 || refusal.code === 'NoSuchBucket') throw error
  return { deletion, refusal }
}

/** One key with concurrent versions stops a whole commit. The keys then go one by one, so that it fails alone. */
async function carryOutBatch(call: Call, steps: readonly Step[]): Promise<Refused[]> {
  try {
    await carryOut(call, steps, { key: '' })
    return []
  } catch (error) {
    if (!(error instanceof ConflictError)) throw error
  }
  const outcomes = await mapLimited(steps, CONCURRENCY, (step) =>
    carryOut(call, [step], { key: '' }).catch((error: unknown) => refusedFor(call, step.deletion, error)),
  )
  return outcomes.filter((outcome) => outcome !== undefined)
}

/** Rejects unless the caller may do it. */
async function plan(call: Call, deletion: Deletion): Promise<Step> {
  const { key, versionId } = deletion
  const address = { bucket: call.bucket, key }
  if (versionId === undefined || !(await call.isAllowed('erase', address))) {
    await requireWrite(call, deletion)
    if (versionId !== undefined && !(await isOnlyVersion(call, versionId)))
      throw accessDenied('Deleting a version takes a key that may erase.')
    return { deletion, operation: { op: 'unset', key, marker: true }, markerId: undefined }
  }
  await requireReadToMatch(call, deletion)
  const { item } = await findVersion(call, address, versionId)
  const isMarker = item !== undefined && item.value === undefined
  return {
    deletion,
    operation: item && { op: 'erase', key, version: item.version },
    markerId: isMarker ? versionId : undefined,
  }
}

/** Clients that empty a bucket name the version of each object, even where none is kept. That is a plain delete. */
async function isOnlyVersion(call: Call, versionId: string): Promise<boolean> {
  return versionId === NULL_VERSION && (await call.entries.describe(call.bucket, call.abortable)).versioning === 'off'
}

async function carryOut(call: Call, steps: readonly Step[], guard: Guard): Promise<void> {
  const operations = steps.flatMap(({ operation }) => operation ?? [])
  if (operations.length === 0) return
  const outcome = await commitGuarded(call, { ...guard, isDelete: true }, { operations })
  invariant(outcome.ok, 'a delete has no condition but its guard')
  for (const [index, step] of steps.filter(({ operation }) => operation).entries()) {
    if (step.operation?.op === 'unset') step.markerId = newVersionId(outcome.versioning, outcome.made[index])
  }
}

function batchesOf(steps: readonly Step[]): Step[][] {
  const batches: Step[][] = []
  let keyBytes = Infinity
  for (const step of steps) {
    if (keyBytes > MAX_COMMIT_KEY_BYTES) {
      batches.push([])
      keyBytes = 0
    }
    batches.at(-1)?.push(step)
    keyBytes += Buffer.byteLength(step.deletion.key)
  }
  return batches
}

function deletedFields({ deletion, markerId }: Step): Fields {
  return {
    Key: deletion.key,
    VersionId: deletion.versionId,
    DeleteMarker: markerId && true,
    DeleteMarkerVersionId: markerId,
  }
}
